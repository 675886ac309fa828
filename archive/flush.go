package archive

import (
	"cmp"
	"time"

	"downlink/archive/internal/layout"
)

// Flush makes every record appended so far safe from a power cut. It costs
// nothing when they already are, and appends go on while it waits for the card.
func (a *Archive) Flush() error { return a.writer.Flush() }

// Flushed returns the sequence number up to which records are safe from a
// power cut. A position at or below it may be saved without calling Flush.
func (a *Archive) Flushed() uint64 {
	if file := a.writer.file.Load(); file != nil {
		return file.flushed.Load().Next() - 1
	}
	return 0
}

// SetPolicy replaces the policy.
func (a *Archive) SetPolicy(p Policy) {
	p.Flush, p.Keep = cmp.Or(p.Flush, DefaultFlush), cmp.Or(p.Keep, DefaultKeep)
	p.ClientStreams = cmp.Or(p.ClientStreams, DefaultClientStreams)
	a.writer.SetPolicy(p)
}

func (w *writer) SetPolicy(p Policy) {
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.policy.Swap(&p)
	if w.flushTimer != nil && (p.Flush < old.Flush || p.FlushEach) {
		w.flushTimer.Reset(0)
	}
}

func (w *writer) Flush() error {
	file, extent, err := w.PrepareFlush()
	if file == nil {
		return err
	}
	if err := file.flush(extent); err != nil {
		return w.NoteFailedFlush(err)
	}
	return nil
}

// PrepareFlush returns what is left to flush, if anything. After an earlier failure it does
// the whole work itself, since no write may run beside the mending.
func (w *writer) PrepareFlush() (*tailFile, layout.Extent, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	file, extent := w.file.Load(), w.ring.tail.Extent
	switch {
	case w.ring.closed:
		return nil, extent, ErrClosed
	case w.ring.readOnly || !w.unflushed():
		return nil, extent, nil
	case file.suspect.Load() || file.file == nil:
		defer w.armFlush()
		return nil, extent, w.ring.noteOutcome(w.syncTail())
	}
	if w.flushTimer != nil && w.flushTimer.Stop() { // the next record starts a whole interval
		w.flushTimer = nil
	}
	file.writeZerosAhead(extent.End)
	return file, extent, nil
}

func (w *writer) NoteFailedFlush(err error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.armFlush()
	return w.ring.noteOutcome(err)
}

func (w *writer) unflushed() bool {
	file := w.file.Load()
	return file != nil && !file.covers(w.ring.tail.Extent)
}

// armFlush starts the flush interval, unless it is running. An idle archive
// has no timer, and so wakes nobody.
func (w *writer) armFlush() {
	if w.flushTimer != nil || w.ring.closed || !w.unflushed() {
		return
	}
	w.flushTimer = time.AfterFunc(w.policy.Load().Flush, func() {
		w.mu.Lock()
		w.flushTimer = nil
		w.mu.Unlock()
		_ = w.Flush() // a failure raises the alarm and sets the timer again
	})
}

// syncTail flushes with no write beside it, and mends earlier failures.
func (w *writer) syncTail() error {
	if file := w.file.Load(); file != nil {
		return file.mend(w.ring.tail.Extent)
	}
	return nil
}
