package archive

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// batchBytes is how much is gathered for one write.
const batchBytes = 256 << 10

// writer is the state behind Archive.writing. The holder of that lock may read
// what Archive.mu guards without taking it, since only that holder changes it.
type writer struct {
	file  disk.File // of the tail
	ring  layout.Ring
	begun bool // the ring file says that this run has not ended cleanly
	// frozen forbids adding to the tail: the next record starts a segment.
	frozen bool
	nextID layout.ID   // of a segment whose making failed, so that a retry reuses it
	doomed []layout.ID // out of the ring, but not yet unlinked
	used   int64       // by all segments

	// contents is the tail's index, ahead of Archive.tail by what is in batch.
	contents     layout.Contents
	batch        []byte
	replacements []replacement
	recent       recentIndex
	near         nearSegments
	crowds       crowds
	fields       layout.Fields
	offsets      []uint32
	lease        lease

	syncing   sync.Mutex
	flushed   atomic.Pointer[layout.Extent]
	suspect   atomic.Bool // a write or flush failed, so the card may differ from the cache
	scribbled uint32      // end of what a failed write may have left
	announced uint32      // flushed count that a record last told of
	zeroed    uint32      // end of the zeros written ahead
	timer     *time.Timer
	armed     bool
}

type replacement struct {
	replaced uint64
	offset   uint32
}

func (w *writer) closeFile() {
	if w.file != nil {
		w.file.Close()
		w.file = nil
	}
}

func (a *Archive) tailSegment() *segment {
	if n := len(a.segments); n > 0 && !a.segments[n-1].sealed {
		return a.segments[n-1]
	}
	return nil
}

func (a *Archive) checkWritable() error {
	switch {
	case a.closed:
		return ErrClosed
	case a.readOnly:
		return ErrReadOnly
	}
	return nil
}

// write runs stage, which adds records, and then stores them. stage is given
// the arrival time, and is run again after a fault on a map. It needs a.writing.
func (a *Archive) write(stage func(now int64) error) error {
	if err := a.checkWritable(); err != nil {
		return err
	}
	w := &a.w
	w.lease.a = a
	if w.suspect.Load() {
		if err := a.syncTail(); err != nil {
			return a.noteOutcome(err)
		}
	}
	now, err := a.readClock()
	if err == nil {
		err = w.lease.run(func() error { return stage(now) })
	}
	// What was staged before a refusal is still stored.
	if commitErr := a.commit(); commitErr != nil {
		return commitErr
	}
	return err
}

// stage adds a record, whose data may come in two parts, to the batch and
// returns its sequence number. Its fields must be the writer's own buffer.
func (a *Archive) stage(r *layout.Record, moreData []byte) (uint64, error) {
	const announcement = 8
	w := &a.w
	if err := a.makeRoom(r.Size() + len(moreData) + announcement); err != nil {
		return 0, err
	}
	if flushed := w.flushed.Load().Count; flushed != w.announced {
		r.Fields, w.announced = r.Fields.Add(layout.TagUnflushed, int64(w.contents.Count-flushed)), flushed
	}
	w.fields = r.Fields

	salt, offset, start := a.tailSegment().id.Salt, w.contents.End, len(w.batch)
	r.Ordinal = w.contents.Count
	w.batch = r.Append(w.batch, salt, offset, moreData)
	staged := *r
	staged.Data = w.batch[len(w.batch)-len(r.Data)-len(moreData):]
	w.contents.Add(&staged, int(offset), len(w.batch)-start)
	return w.contents.Next() - 1, nil
}

// makeRoom sees to it that the tail can take a record of a size.
func (a *Archive) makeRoom(size int) error {
	w, tail := &a.w, a.tailSegment()
	full := tail == nil || w.frozen || tail.data.faulty.Load() || w.contents.Count == layout.MaxRecords ||
		int(w.contents.End)+size+layout.IndexSize(len(w.contents.Entries)+1) > tail.capacity
	if full || len(w.batch) >= batchBytes {
		if err := a.commit(); err != nil {
			return err
		}
	}
	if full {
		if err := a.roll(size); err != nil {
			return a.noteOutcome(err)
		}
	}
	if !w.begun {
		if err := a.saveRing(false); err != nil {
			return a.noteOutcome(err)
		}
		w.begun = true
	}
	return nil
}

// commit writes the batch and shows it to readers. On failure it is as if the
// batch had never been staged.
func (a *Archive) commit() error {
	w := &a.w
	if len(w.batch) == 0 {
		return nil
	}
	err := a.openTail()
	if err == nil {
		a.counts.bytesWritten.Add(uint64(len(w.batch)))
		_, err = w.file.WriteAt(w.batch, int64(a.tail.End))
	}
	if err == nil {
		err = a.rescueTail(w.contents.End)
	}
	if err == nil && a.policy.Load().FlushEach {
		a.writeZerosAhead()
		w.syncing.Lock()
		err = a.sync(w.file, w.contents.Extent)
	}
	replacements := w.replacements
	w.batch, w.replacements = w.batch[:0], w.replacements[:0]
	if err != nil {
		w.suspect.Store(true)
		w.scribbled = max(w.scribbled, w.contents.End)
		w.contents, w.announced = a.tail, 0
		w.recent.reset()
		delete(w.crowds, a.tailSegment())
		a.armFlush()
		return a.noteOutcome(err)
	}

	a.counts.stored.Add(uint64(w.contents.Messages - a.tail.Messages))
	a.counts.replaced.Add(uint64(len(replacements)))
	a.mu.Lock()
	a.tail, a.next = w.contents, w.contents.Next()
	for _, r := range replacements {
		a.replaced[r.replaced] = r.offset
	}
	a.wakeReaders()
	a.mu.Unlock()
	a.armFlush()
	return a.noteOutcome(nil)
}

func (a *Archive) openTail() (err error) {
	if a.w.file == nil && a.tailSegment() != nil {
		a.w.file, err = a.dir.Open(a.tailSegment().id.SegmentName(), disk.Update)
	}
	return err
}

// saveRing writes the ring file.
func (a *Archive) saveRing(clean bool) error {
	ring := layout.Ring{Size: a.size, Floor: a.next, Clean: clean, Clock: a.clock.setting()}
	if a.tailSegment() != nil {
		ring.Tail = *a.w.flushed.Load()
	}
	return a.writeRing(ring)
}

func (a *Archive) writeRing(ring layout.Ring) error {
	if err := a.dir.WriteFile(layout.RingName, ring.Encode()); err != nil {
		return err
	}
	a.w.ring = ring
	return nil
}

// noteOutcome raises or clears the alarm that writing does not work.
func (a *Archive) noteOutcome(err error) error {
	if err == nil && a.failure == nil {
		return nil
	}
	if err != nil {
		err = fmt.Errorf("cannot write to the archive: %w", err)
	}
	switch {
	case a.failure == nil:
		a.log.Error("writing has stopped; reading goes on", "error", err)
	case err == nil:
		a.log.Info("writing to the archive works again")
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failure = err
	return err
}
