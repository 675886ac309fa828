package server

import (
	"context"
	"errors"
	"io"
	"time"

	"downlink/archive"
	"downlink/dds/wire"
)

const (
	// maxScan ends a reply before the least patient stock client, at 30 s, gives up on it.
	maxScan     = 20 * time.Second
	settleDelay = 30 * time.Second
)

var (
	errUntil     = wire.Errorf(wire.CodeUntil, "Until Reached")
	errNoMessage = wire.Errorf(wire.CodeNoMessage, "End of Archive")
	errSearching = wire.Errorf(wire.CodeNoMessage, "still searching; ask again")
	// Stock clients move to their backup server only on a failure.
	errSilent = fatal{wire.Errorf(wire.CodeInternal, "server not usable: all of its inputs are silent")}

	// errNothing and errUnsettled stay inside retrieve.
	errNothing   = errors.New("no message matches for now")
	errUnsettled = errors.New("the next message is too new")
)

// retrieve answers a request for messages, and holds it if a real-time search has none yet.
func (s *session) retrieve(kind wire.Type, f *format) error {
	if s.search == nil { // no criteria mean every message
		s.search = new(search)
		s.search.refusal = s.startSearch()
	}
	if s.search.refusal != nil {
		return s.search.refusal
	}
	switch err := s.sendMessages(kind, f); {
	case !isWant(err):
		return err
	case !s.search.RealTime():
		return errUntil
	case errors.Is(err, errNothing) && s.Box.Silent():
		return errSilent
	default:
		return s.hold(kind, f, err)
	}
}

// isWant reports whether sendMessages failed for want of a message.
func isWant(err error) bool { return errors.Is(err, errNothing) || errors.Is(err, errUnsettled) }

func (s *session) hold(kind wire.Type, f *format, err error) error {
	ctx, cancel := context.WithTimeout(s.ctx, s.policy().Hold)
	defer cancel()
	s.listenAhead(cancel)
	for isWant(err) {
		var grown <-chan struct{}
		var tick <-chan time.Time
		if errors.Is(err, errUnsettled) {
			tick = time.After(time.Second)
		} else {
			grown = s.search.cursor.Ready()
		}
		select {
		case <-grown:
		case <-tick:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return errNoMessage
		}
		err = s.sendMessages(kind, f)
	}
	return err
}

// sendMessages writes one reply with the messages that are ready.
func (s *session) sendMessages(kind wire.Type, f *format) error {
	memory, _ := scratches.Get().(*scratch)
	defer scratches.Put(memory)
	for {
		b := batch{session: s, format: f, now: s.Now(), data: memory.messages[:0], stopped: errNothing}
		err := b.fill()
		memory.messages = b.data
		if b.count == 0 {
			s.conn.Sent(0, s.search.cursor.Position())
			return err
		}
		memory.frame = f.appendBody(wire.Begin(memory.frame, kind), b.data, b.end)
		if size := len(memory.frame) - wire.HeaderSize; size > wire.MaxBody { // so it is alone in its batch
			s.log.Error("message left out: it does not fit a DDS frame", "seq", s.search.cursor.Position(), "bytes", size)
			continue
		}
		s.conn.Sent(b.count, s.search.cursor.Position())
		if err := wire.Send(s.conn, memory.frame); err != nil {
			return hangUp{err}
		}
		if s.search.Last {
			s.search.unconfirmed = s.search.cursor.Position()
		}
		return nil
	}
}

// A batch gathers the messages of one reply.
type batch struct {
	*session
	format  *format
	now     time.Time
	data    []byte
	count   int
	end     *bookmark // nil unless the client asked for bookmarks
	stopped error     // why there are no more
}

// fill takes what fits. Its error matters only if that is nothing.
func (b *batch) fill() error {
	if b.search.Bookmark != "" {
		b.end = new(bookmark)
	}
	ctx := b.scanLimit.context(b.ctx)
	err := b.search.cursor.Read(ctx, b.take)
	for errors.Is(err, archive.ErrFault) && ctx.Err() == nil { // take has kept nothing of that record
		err = b.search.cursor.Read(ctx, b.take)
	}
	switch {
	case err == nil, errors.Is(err, io.EOF):
		return b.stopped
	case errors.Is(err, context.DeadlineExceeded):
		return errSearching
	case errors.Is(err, context.Canceled), errors.Is(err, archive.ErrClosed):
		return hangUp{err}
	}
	b.log.Error("cannot read the archive", "err", err)
	return wire.Errorf(wire.CodeArchive, "the server cannot read its archive; see its log")
}

func (b *batch) take(r *archive.Record) archive.Step {
	switch search := b.search; {
	case !b.format.carries(r, b.version):
		return archive.Take
	case search.Later(r, b.now):
		return archive.Leave
	case search.Settle && search.RealTime() && b.now.Sub(r.Received()).Abs() < settleDelay:
		b.stopped = errUnsettled
		return archive.Leave
	}
	data := b.format.append(b.data, r, b.version)
	if b.count > 0 && len(data) > b.format.size {
		b.data = data[:len(b.data)] // keeps the room, should it have grown
		return archive.Leave
	}
	if b.end != nil {
		*b.end = bookmarkOf(r)
	}
	b.data = data
	b.count++
	if len(data) >= b.format.size || b.format.extended && b.search.Single {
		return archive.TakeLast
	}
	return archive.Take
}

// A scanLimit gives each scan nearly maxScan. A context serves for a second, since one for each
// request would be the only allocation on a message's way out.
type scanLimit struct {
	ctx    context.Context
	cancel context.CancelFunc
	made   time.Time
}

// context returns a child of parent, which must be the same each time and end some day.
func (l *scanLimit) context(parent context.Context) context.Context {
	if now := time.Now(); now.Sub(l.made) > time.Second {
		if l.cancel != nil {
			l.cancel()
		}
		l.ctx, l.cancel = context.WithTimeout(parent, maxScan)
		l.made = now
	}
	return l.ctx
}
