package dds

import (
	"context"
	"errors"
	"io"
	"time"

	"downlink/archive"
	"downlink/archive/turn"
	"downlink/dds/core/budget"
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
	for {
		if again, err := s.sendBatch(kind, f); !again {
			return err
		}
	}
}

func (s *session) sendBatch(kind wire.Type, f *format) (again bool, err error) {
	b := batch{session: s, format: f, now: s.Now(), stopped: errNothing}
	defer b.returnMemory()
	began := s.search.cursor.Position()
	stopped := b.fill()
	if again, err = s.checkRights(began); again || err != nil {
		return again, err
	}
	position := s.search.cursor.Position()
	if b.count == 0 {
		s.conn.Sent(0, position)
		return false, stopped
	}
	frame, err := f.appendBody(s.ctx, b.length(), wire.Begin(b.scratch.frame, kind), b.scratch.messages, b.end)
	if err != nil {
		return false, hangUp{err}
	}
	b.scratch.frame = frame
	if size := len(frame) - wire.HeaderSize; size > wire.MaxBody { // so it is alone in its batch
		s.log.Error("message left out: it does not fit a DDS frame", "seq", position, "bytes", size)
		return true, nil
	}
	if !b.pooled {
		b.scratch.messages = nil // the write counts only the frame
	}
	s.conn.Sent(b.count, position)
	if err := wire.Send(s.conn, frame); err != nil {
		return false, hangUp{err}
	}
	if s.search.Last {
		s.search.unconfirmed = position
	}
	return false, nil
}

// A batch gathers the messages of one reply.
type batch struct {
	*session
	format   *format
	now      time.Time
	scratch  *scratch // nil until there is a message
	pooled   bool
	caughtUp bool
	size     int // at which it is full
	count    int
	end      *bookmark // nil unless the client asked for bookmarks
	stopped  error     // why there are no more
}

// takeMemory makes do with a short reply if the budget has no buffer to spare.
func (b *batch) takeMemory() {
	b.pooled = budget.From(b.ctx).TakeBuffer(scratchMemory)
	if b.pooled {
		b.scratch, _ = scratches.Get().(*scratch)
		b.scratch.messages, b.size = b.scratch.messages[:0], b.format.size
	} else {
		b.scratch, b.size = new(scratch), min(b.format.size, budget.Small)
	}
}

func (b *batch) length() turn.Length {
	if b.caughtUp {
		return turn.Live
	}
	return budget.LengthOf(len(b.scratch.messages))
}

func (b *batch) returnMemory() {
	if !b.pooled {
		return
	}
	if cap(b.scratch.messages)+cap(b.scratch.frame) <= scratchMemory {
		scratches.Put(b.scratch)
	}
	budget.From(b.ctx).ReturnBuffer(scratchMemory)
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
	b.caughtUp = errors.Is(err, io.EOF)
	switch {
	case err == nil, b.caughtUp:
		return b.stopped
	case errors.Is(err, context.DeadlineExceeded):
		return errSearching
	case errors.Is(err, context.Canceled), errors.Is(err, archive.ErrClosed):
		return hangUp{err}
	}
	b.log.Error("cannot read the archive", "error", err)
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
	if b.scratch == nil {
		b.takeMemory()
	}
	held := len(b.scratch.messages)
	data := b.format.append(b.scratch.messages, r, b.version)
	if b.count > 0 && len(data) > b.size {
		b.scratch.messages = data[:held] // keeps the room, should it have grown
		return archive.Leave
	}
	if b.end != nil {
		*b.end = bookmarkOf(r)
	}
	b.scratch.messages = data
	b.count++
	if len(data) >= b.size || b.format.extended && b.search.Single {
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
