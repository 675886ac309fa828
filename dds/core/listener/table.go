package listener

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/core/health"
)

// A Table lists the clients of all the listeners that share it. The zero value is ready to use.
type Table struct {
	mu     sync.Mutex
	ids    map[*Conn]uint64
	lastID uint64
}

func (t *Table) add(conn *Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ids == nil {
		t.ids = make(map[*Conn]uint64)
	}
	t.lastID++
	t.ids[conn] = t.lastID
}

func (t *Table) remove(conn *Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.ids, conn)
}

// idler returns a connection that counts against a budget and would give way, or nil.
func (t *Table) idler(b *budget.Budget) *Conn {
	t.mu.Lock()
	defer t.mu.Unlock()
	for conn := range t.ids {
		if conn.listener.config.Budget == b && conn.givesWay() {
			return conn
		}
	}
	return nil
}

// Clients returns the open connections, oldest first. Lag is left for the caller, who knows the archive.
func (t *Table) Clients() []health.Client {
	t.mu.Lock()
	defer t.mu.Unlock()
	clients := make([]health.Client, 0, len(t.ids))
	for conn, id := range t.ids {
		clients = append(clients, conn.describe(id))
	}
	slices.SortFunc(clients, func(a, b health.Client) int { return cmp.Compare(a.ID, b.ID) })
	return clients
}

func (c *Conn) describe(id uint64) health.Client {
	c.mu.Lock()
	defer c.mu.Unlock()
	client := health.Client{
		ID: id, Protocol: c.listener.config.Protocol, Address: c.socket.RemoteAddr().String(),
		User: c.user, Program: c.program, TLS: c.Secure(), Connected: c.since,
		Sent: c.messages.Load(), Written: c.written.Load(), Position: c.position.Load(),
	}
	if active := c.socket.active.Load(); active != 0 {
		client.Active = time.Unix(active, 0)
	}
	return client
}
