package datalink

import (
	"context"
	"errors"

	"downlink/archive"
	"downlink/dds/serve/internal/batch"
)

// A streamer is the goroutine that sends a client its packets.
type streamer struct {
	*session
	cursor    *archive.Cursor
	packets   packetSpeller
	oversized uint64 // ID of a packet left out of the current batch
	dataBytes int    // in the current batch
	cancel    context.CancelFunc
	done      chan struct{}
}

func (c *session) startStreaming() error {
	if c.streamer != nil {
		return nil
	}
	if !c.positioned {
		c.moveTo(c.archive.Newest())
	}
	if err := c.sendReplies(); err != nil {
		return err
	}
	sel := c.narrow(c.filter.Load().selection())
	sel.After = c.after.Load()
	ctx, cancel := context.WithCancel(c.ctx)
	c.streamer = &streamer{session: c, cursor: c.archive.Cursor(sel), cancel: cancel, done: make(chan struct{})}
	go c.streamer.run(ctx)
	return nil
}

// endStreaming returns once the position is that of the last packet sent.
func (c *session) endStreaming() {
	if c.streamer != nil {
		c.streamer.cancel()
		<-c.streamer.done
		c.streamer = nil
		c.conn.Sent(0, 0)
	}
}

func (s *streamer) run(ctx context.Context) {
	defer close(s.done)
	if err := batch.Follow(ctx, s.cursor, s.encode, s.deliver); !errors.Is(err, context.Canceled) {
		s.server.config.Log.Debug("DataLink streaming ended", "client", s.conn.RemoteAddr(), "error", err)
		s.conn.Close()
	}
}

// encode leaves out a message over the announced size: libdali would fail on it each time it resumed.
func (s *streamer) encode(b *batch.Batch, r *archive.Record) {
	if r.Len() > s.server.policy.Load().MaxPacket {
		s.server.oversized.Add(1)
		s.oversized = r.Seq
		return
	}
	s.packets.add(b, r)
	s.dataBytes += r.Len()
}

func (s *streamer) deliver(b *batch.Batch) error {
	if id := s.oversized; id != 0 {
		s.oversized = 0
		s.server.logRefusal.Do(func() {
			s.server.config.Log.Warn("a message is too large for DataLink; raise server.datalink.max-packet", "id", id)
		})
	}
	if b.Count() > 0 {
		if err := s.send(b); err != nil {
			return err
		}
		s.sent.add(b.Count(), s.dataBytes)
		s.dataBytes = 0
	}
	s.after.Store(s.cursor.Position())
	s.conn.Sent(b.Count(), s.cursor.Position())
	return nil
}
