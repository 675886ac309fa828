package dodwan

import (
	"log/slog"
	"sync"
	"time"

	"downlink/dds/core/budget"
)

// Limits on the clients whose subscriptions are kept while they are away.
const (
	maxAbsent       = 256
	maxAbsentMemory = 12 << 20 // 200 lists of the greatest length
)

// An interest is what a client is waiting for. It belongs to the session that has the client's ID.
type interest struct {
	subscriptions subscriptions
	position      uint64 // notifications have been sent up to it
	stopped       bool
}

// A registry lets a client that has said hello pick up its interest on a later connection.
type registry struct {
	log     *slog.Logger
	mu      sync.Mutex
	memory  int // taken by the subscriptions of clients that are not connected
	present map[string]*session
	absent  map[string]absence

	// These are for saving: the interests of those present, and what has changed since.
	noted          map[string]interest
	changed, moved bool
}

type absence struct {
	interest
	memory *budget.Claim
	since  time.Time
	// saved stands for the interest of a client that has not been back since the box started.
	saved *savedInterest
}

func newRegistry(log *slog.Logger) *registry {
	return &registry{log: log, present: map[string]*session{}, absent: map[string]absence{}, noted: map[string]interest{}}
}

// enter gives c an ID, and returns what was kept under it. It ends any session that has the ID,
// since that is usually a connection whose client has lost it.
func (r *registry) enter(c *session, id string) (kept absence, err error) {
	r.mu.Lock()
	for r.present[id] != nil {
		holder := r.present[id]
		r.mu.Unlock()
		holder.conn.Close()
		select {
		case <-holder.ended:
		case <-c.ctx.Done():
			return kept, c.ctx.Err()
		}
		r.mu.Lock()
	}
	defer r.mu.Unlock()
	kept = r.remove(id)
	r.changed = r.changed || kept.memory != nil || kept.saved != nil
	r.present[id], c.id = c, id
	return kept, nil
}

// remove needs r.mu.
func (r *registry) remove(id string) absence {
	a := r.absent[id]
	delete(r.absent, id)
	r.memory -= a.subscriptions.size()
	return a
}

// leave takes over c's interest and its memory, if it has an ID. The clients that have been away
// longest make room.
func (r *registry) leave(c *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	id := c.id
	c.id = ""
	delete(r.present, id)
	delete(r.noted, id)
	if id == "" || len(c.subscriptions) == 0 {
		return
	}
	r.absent[id] = absence{interest: c.interest, memory: c.memory, since: time.Now()}
	r.moved = true
	r.memory += c.subscriptions.size()
	c.interest, c.memory = interest{}, budget.NewClaim(c.ctx)
	for len(r.absent) > maxAbsent || r.memory > maxAbsentMemory {
		longest := id
		for other, a := range r.absent {
			if a.since.Before(r.absent[longest].since) {
				longest = other
			}
		}
		r.remove(longest).memory.Release()
		r.log.Warn("too many DoDWAN clients are away; the subscriptions of one are forgotten", "client_id", longest)
	}
}
