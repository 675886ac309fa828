package dds

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/turn"
	"downlink/dds/core/budget"
	"downlink/dds/wire"
)

// A batch gathers the messages of one reply.
type batch struct {
	*session
	format *format
	now    time.Time
	// began and position are the cursor's, before and after.
	began, position uint64

	scratch  *scratch // nil until there is a message
	pooled   bool
	caughtUp bool
	size     int // at which it is full
	isFull   bool
	count    int
	end      *bookmark // nil unless the client asked for bookmarks
	stopped  error     // why there are no more

	framing  sync.WaitGroup
	unframed error
}

func (s *session) newBatch(f *format) *batch {
	return &batch{session: s, format: f, now: s.Now(), began: s.search.cursor.Position(), stopped: errNothing}
}

// takeMemory makes do with a short reply if the budget has no buffer to spare.
func (b *batch) takeMemory() {
	if budget.From(b.ctx).TakeBuffer(scratchMemory) {
		b.usePool()
	} else {
		b.scratch, b.size = new(scratch), min(b.format.size, budget.Small)
	}
}

func (b *batch) usePool() {
	b.scratch, _ = scratches.Get().(*scratch)
	b.scratch.messages, b.size, b.pooled = b.scratch.messages[:0], b.format.size, true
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
	b.framing.Wait()
	if cap(b.scratch.messages)+cap(b.scratch.frame) <= scratchMemory {
		scratches.Put(b.scratch)
	}
	budget.From(b.ctx).ReturnBuffer(scratchMemory)
}

// fill takes what fits, by one of the cursor's ways of reading.
func (b *batch) fill(ctx context.Context, read func(context.Context, func(*archive.Record) archive.Step) error) {
	if b.search.Bookmark != "" {
		b.end = new(bookmark)
	}
	err := read(ctx, b.take)
	for errors.Is(err, archive.ErrFault) && ctx.Err() == nil { // take has kept nothing of that record
		err = read(ctx, b.take)
	}
	b.caughtUp, b.position = errors.Is(err, io.EOF), b.search.cursor.Position()
	switch {
	case err == nil, b.caughtUp:
	case errors.Is(err, context.DeadlineExceeded):
		b.stopped = errSearching
	case errors.Is(err, context.Canceled), errors.Is(err, archive.ErrClosed):
		b.stopped = hangUp{err}
	default:
		b.log.Error("cannot read the archive", "error", err)
		b.stopped = wire.Errorf(wire.CodeArchive, "the server cannot read its archive; see its log")
	}
}

// frame makes the reply. It uses nothing of the session that changes, so it may run beside that.
func (b *batch) frame() {
	if b.count > 0 {
		begun := wire.Begin(b.scratch.frame, b.format.kind)
		b.scratch.frame, b.unframed = b.format.appendBody(b.ctx, b.length(), begun, b.scratch.messages, b.end)
	}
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
		b.isFull = true
		return archive.Leave
	}
	if b.end != nil {
		*b.end = bookmarkOf(r)
	}
	b.scratch.messages = data
	b.count++
	if b.format.size == 0 || b.format.extended && b.search.Single {
		return archive.TakeLast
	}
	b.isFull = len(data) >= b.size
	if b.isFull {
		return archive.TakeLast
	}
	return archive.Take
}
