package dodwan

import (
	"context"
	"errors"
	"slices"

	"downlink/archive"
	"downlink/dds/internal/batch"
	"downlink/dds/listener"
)

// A session is one connection. One goroutine does all its work; a second only waits for input.
type session struct {
	server    *Server
	archive   *archive.Archive
	ctx       context.Context
	conn      *listener.Conn
	transport transport
	codec     codec
	foreign   bool          // opened by a page from another site
	ended     chan struct{} // closed once its interest has been put away

	id string // from hello
	interest
	cursor  *archive.Cursor // made when it is first needed, from the position
	fleet   *fleet          // as the client knows it
	greeted bool
}

type arrival struct {
	pdu []byte
	err error
}

func (c *session) receive(arrivals chan<- arrival) {
	for {
		pdu, err := c.transport.receive()
		select {
		case arrivals <- arrival{pdu, err}:
		case <-c.ended:
			return
		}
		if err != nil {
			return
		}
	}
}

func (c *session) run() (err error) {
	arrivals := make(chan arrival)
	go c.receive(arrivals)
	for err == nil {
		var news, peerNews <-chan struct{}
		if !c.stopped {
			news, peerNews = c.ready(), c.fleet.outdated
		}
		select {
		case in := <-arrivals:
			err = c.answer(in)
		case <-news:
			err = c.notify()
		case <-peerNews:
			err = c.send(c.peerChanges()...)
		case <-c.ctx.Done():
			err = c.ctx.Err()
		}
	}
	return err
}

func (c *session) send(replies ...reply) error {
	if len(replies) == 0 {
		return nil
	}
	b := batch.Borrow()
	defer b.Return()
	for _, r := range replies {
		c.codec.add(b, r)
	}
	return c.transport.send(b)
}

func (c *session) answer(in arrival) error {
	if errors.Is(in.err, errFraming) && c.send(reply{Name: "error", Reason: in.err.Error()}) == nil {
		c.transport.linger()
	}
	if in.err != nil {
		return in.err
	}
	var response reply
	cmd, err := c.codec.decode(in.pdu)
	if err == nil {
		if !c.greeted {
			c.greeted = true
			c.conn.Greeted("")
		}
		response, err = c.execute(&cmd)
	}
	if err != nil {
		response = reply{Name: "error", Reason: err.Error()}
	}
	response.Token = cmd.Token
	if err == nil && cmd.Name == "hello" && cmd.Continue {
		// What the client remembers of the peers is from its last connection.
		c.fleet = &fleet{}
		return c.send(append([]reply{response, {Name: "clear_peers"}}, c.peerChanges()...)...)
	}
	return c.send(response)
}

// ready returns nil if the client has no subscription, so that it is not woken.
func (c *session) ready() <-chan struct{} {
	if len(c.subscriptions) == 0 {
		return nil
	}
	if c.cursor == nil {
		c.cursor = c.archive.Cursor(archive.Selection{Kinds: archive.Messages | archive.Publication, After: c.position})
	}
	return c.cursor.Ready()
}

func (c *session) notify() error {
	b := batch.Borrow()
	defer b.Return()
	_, readErr := b.Fill(c.ctx, c.cursor, func(b *batch.Batch, r *archive.Record) {
		m, ok := messageOf(r)
		if !ok || m.expired() {
			return
		}
		for _, s := range c.subscriptions {
			if r.Seq > s.after && s.matches(&m) {
				c.codec.add(b, reply{Name: "recv_desc", Key: s.key, MID: m.id(), Desc: m.descriptor()})
			}
		}
	})
	if b.Count() > 0 {
		if err := c.transport.send(b); err != nil {
			return err
		}
	}
	c.position = c.cursor.Position()
	c.conn.Sent(b.Count(), c.position)
	return readErr
}

// peerChanges brings the client's view of the fleet up to date.
func (c *session) peerChanges() (notices []reply) {
	known := c.fleet.peers
	c.fleet = c.server.currentFleet()
	if c.fleet.peers == nil && len(known) > 0 {
		return []reply{{Name: "clear_peers"}}
	}
	missing := func(name string, these, from []string) {
		for _, peer := range these {
			if !slices.Contains(from, peer) {
				notices = append(notices, reply{Name: name, PID: peer})
			}
		}
	}
	missing("remove_peer", known, c.fleet.peers)
	missing("add_peer", c.fleet.peers, known)
	return notices
}
