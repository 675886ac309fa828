package archive

import (
	"time"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// Flush makes every record appended so far safe from a power cut. It costs
// nothing when they already are, and appends go on while it waits for the card.
func (a *Archive) Flush() error {
	a.flushing.Lock()
	defer a.flushing.Unlock()
	a.writing.Lock()
	defer a.writing.Unlock()
	w := &a.w
	switch {
	case a.closed:
		return ErrClosed
	case a.readOnly || !a.unflushed():
		return nil
	case w.suspect.Load() || w.file == nil:
		defer a.armFlush()
		return a.noteOutcome(a.syncTail())
	}

	a.writeZerosAhead()
	file, extent := w.file, a.tail.Extent
	w.syncing.Lock()
	a.writing.Unlock()
	err := a.sync(file, extent)
	a.writing.Lock()
	if err != nil {
		a.armFlush()
		return a.noteOutcome(err)
	}
	return nil
}

// Flushed returns the sequence number up to which records are safe from a
// power cut. A position at or below it may be saved without calling Flush.
func (a *Archive) Flushed() uint64 {
	if extent := a.w.flushed.Load(); extent != nil {
		return extent.Next() - 1
	}
	return 0
}

func (a *Archive) unflushed() bool {
	return a.tailSegment() != nil && (a.w.suspect.Load() || *a.w.flushed.Load() != a.tail.Extent)
}

// armFlush starts the flush interval, unless it is running. An idle archive
// has no timer, and so wakes nobody.
func (a *Archive) armFlush() {
	w := &a.w
	if w.armed || !a.unflushed() {
		return
	}
	w.armed = true
	w.timer = time.AfterFunc(a.policy.Load().Flush, func() {
		a.writing.Lock()
		w.armed = false
		a.writing.Unlock()
		_ = a.Flush() // a failure raises the alarm and sets the timer again
	})
}

// sync flushes the tail's file, which holds extent, and releases w.syncing.
// The kernel reports a failure to one caller only, hence the lock.
func (a *Archive) sync(file disk.File, extent layout.Extent) error {
	defer a.w.syncing.Unlock()
	a.counts.flushes.Add(1)
	if a.w.suspect.Load() {
		return errSuspect
	}
	if err := file.Sync(); err != nil {
		a.w.suspect.Store(true)
		return err
	}
	a.w.flushed.Store(&extent)
	return nil
}

// syncTail flushes while holding the writer's lock, and mends earlier failures.
func (a *Archive) syncTail() error {
	w := &a.w
	w.syncing.Lock()
	if !a.unflushed() {
		w.syncing.Unlock()
		return nil
	}
	err := a.openTail()
	if err == nil && w.suspect.Load() {
		err = a.rewriteUnflushed()
	}
	if err != nil {
		w.syncing.Unlock()
		return err
	}
	w.suspect.Store(false)
	if err = a.sync(w.file, a.tail.Extent); err == nil {
		w.scribbled = 0
	}
	return err
}

// rewriteUnflushed writes again what a failed flush covered, because the kernel
// marks such pages clean and a second flush would succeed without them. It also
// wipes what a failed write left, which would otherwise come back after a crash.
func (a *Archive) rewriteUnflushed() error {
	w := &a.w
	from, end := w.flushed.Load().End, a.tail.End
	data := make([]byte, max(end, w.scribbled)-from)
	if n, err := w.file.ReadAt(data[:end-from], int64(from)); n < int(end-from) {
		return err
	}
	_, err := w.file.WriteAt(data, int64(from))
	return err
}

var zeros [256 << 10]byte

// writeZerosAhead spares the card at low rates. The first write into each
// preallocated block changes the file system's own records, which makes a flush
// write its journal too. Writing zeros ahead pays for that once in 64 blocks.
func (a *Archive) writeZerosAhead() {
	const trickle = 32 << 10
	w := &a.w
	end, capacity := w.contents.End, uint32(a.tailSegment().capacity)
	if end-w.flushed.Load().End > trickle || w.zeroed >= min(end+trickle, capacity) {
		return
	}
	from := max(end, w.zeroed)
	w.zeroed = min((from+uint32(len(zeros)))&^(pageSize-1), capacity)
	a.counts.bytesWritten.Add(uint64(w.zeroed - from))
	_, _ = w.file.WriteAt(zeros[:w.zeroed-from], int64(from)) // the flush that follows tells of trouble
}
