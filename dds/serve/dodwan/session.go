package dodwan

import (
	"context"
	"errors"
	"slices"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
	"downlink/dds/serve/internal/batch"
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
	ended     chan struct{} // closed once the registry has its subscriptions

	id string // from hello
	interest
	memory  *budget.Claim   // for the subscriptions
	cursor  *archive.Cursor // made when it is first needed, from the position
	fleet   *contacts       // as the client knows it
	greeted bool
}

type arrival struct {
	pdu  []byte
	room *budget.Room
	err  error
}

// receive waits for each PDU to be answered, so that the next holds no room meanwhile.
func (c *session) receive(arrivals chan<- arrival, answered <-chan struct{}) {
	for {
		in := c.transport.receive()
		in.room.Filled()
		select {
		case arrivals <- in:
		case <-c.ended:
			return
		}
		select {
		case <-answered:
		case <-c.ended:
			return
		}
	}
}

func (c *session) run() (err error) {
	arrivals, answered := make(chan arrival), make(chan struct{}, 1)
	go c.receive(arrivals, answered)
	for err == nil {
		var news, peerNews <-chan struct{}
		if !c.stopped {
			news, peerNews = c.ready(), c.fleet.outdated
		}
		select {
		case in := <-arrivals:
			if err = c.answer(in); err == nil {
				answered <- struct{}{}
			}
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
	var cmd command
	err := budget.Work(c.ctx, len(in.pdu), func() (err error) {
		cmd, err = c.codec.decode(in.pdu)
		return err
	})
	in.pdu = nil
	if err == nil {
		if !c.greeted {
			c.greeted = true
			c.conn.Greeted("")
		}
		response, err = c.execute(&cmd, in.room)
	}
	in.room.Free()
	if err != nil {
		response = reply{Name: "error", Reason: err.Error()}
	}
	response.Token = cmd.Token
	if err == nil && cmd.Name == "hello" && cmd.Continue {
		// What the client remembers of the peers is from its last connection.
		c.fleet = &contacts{}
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
		c.cursor = c.archive.Cursor(archive.Selection{Kinds: archive.Messages | archive.Publication, After: c.position, Costly: true})
	}
	return c.cursor.Ready()
}

func (c *session) notify() error {
	b := batch.Borrow()
	defer b.Return()
	var tooSlow bool
	_, readErr := b.Fill(c.ctx, c.cursor, func(b *batch.Batch, r *archive.Record) {
		m, ok := messageOf(r)
		if !ok || m.expired() || tooSlow {
			return
		}
		for _, s := range c.subscriptions {
			if r.Seq > s.after && s.matches(&m) {
				c.codec.add(b, reply{Name: "recv_desc", Key: s.key, MID: m.id(), Desc: m.descriptor()})
			}
		}
		if m.tooSlow {
			tooSlow, c.position = true, r.Seq-1
			c.codec.add(b, reply{Name: "error", Reason: errTooSlow.Error()})
		}
	})
	if b.Count() > 0 {
		if err := c.transport.send(b); err != nil {
			return err
		}
	}
	if tooSlow { // skipping this message instead would lose it in silence
		return errTooSlow
	}
	c.position = c.cursor.Position()
	if b.Count() > 0 {
		c.server.clients.note(c, false)
	}
	c.conn.Sent(b.Count(), c.position)
	return readErr
}

// peerChanges brings the client's view of the fleet up to date.
func (c *session) peerChanges() (notices []reply) {
	known := c.fleet.peers
	c.fleet = c.server.fleet.Load()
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
