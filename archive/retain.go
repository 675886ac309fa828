package archive

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// RetainedName is the folder, inside the archive's, of the messages that have outlived the ring.
const RetainedName = "retained"

// retainPatience is how long the feed may wait for messages that cannot be retained.
const retainPatience = time.Minute

// A retention is a second ring, which takes chosen platforms' messages as the first evicts them.
// Each of its records has a number of that ring, and carries the one that readers know it by.
type retention struct {
	*Archive
	file    disk.State[Senders]
	senders atomic.Pointer[senderSet]
	// first and last are the readers' numbers of its oldest and newest record, or 0.
	first, last atomic.Uint64

	failingSince time.Time // changes under the first ring's writer.mu
}

// openRetention opens the second ring. With a size of 0 it makes none, and returns nil if there is none.
func (r *ring) openRetention(size int64) (*retention, error) {
	dir := r.dir.Sub(RetainedName)
	names, err := dir.List()
	if err != nil || len(names) == 0 && size == 0 {
		return nil, err
	}
	// It needs no clock, since its records come with their times.
	opts := Options{Size: size, ReadOnly: r.readOnly, Log: r.log, Now: time.Now, isRetention: true}
	inner, err := Open(dir, opts)
	if errors.Is(err, ErrNoArchive) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	t := &retention{Archive: inner, file: disk.State[Senders]{Dir: dir, Name: "platforms.json", Format: 1}}
	senders, err := t.file.Load()
	if r.readOnly {
		err = nil // only writing needs them
	}
	t.senders.Store(new(newSenderSet(&senders)))
	if err = errors.Join(err, t.findEnds()); err != nil {
		return nil, errors.Join(err, inner.Close())
	}
	return t, nil
}

// Retain makes the messages of some platforms outlive the ring's turn, in so many bytes of
// the archive's size. The choice is stored. A size of 0 ends it, and keeps what has been retained.
func (a *Archive) Retain(size int64, senders Senders) error { return a.writer.Retain(size, senders) }

func (w *writer) Retain(size int64, senders Senders) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.checkWritable(); err != nil {
		return err
	}
	t := w.ring.retention.Load()
	switch {
	case size == 0 && t == nil:
		return nil
	case size == 0:
		return t.choose(Senders{})
	}
	if err := errors.Join(checkSize(size), checkShare(size, w.ring.size)); err != nil {
		return err
	}
	if t == nil {
		t, err = w.ring.openRetention(size)
		if err != nil {
			return err
		}
		w.ring.setRetention(t)
	}
	if err := t.choose(senders); err != nil {
		return err
	}
	if t.Stats().Size != size {
		_, err = t.Resize(size)
	}
	return errors.Join(err, t.findEnds(), w.evictFor(0))
}

func checkShare(retained, size int64) error {
	if size-retained < max(MinSize, size/10) {
		return fmt.Errorf("retaining %d MiB of the archive's %d leaves the ring less than a tenth, or less than 1 MiB", retained>>20, size>>20)
	}
	return nil
}

func (r *ring) setRetention(t *retention) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if t != nil && len(r.segments) > 0 {
		r.dropped = max(r.dropped, r.segments[0].id.Base-1)
	}
	r.retention.Store(t)
}

func (t *retention) choose(senders Senders) error {
	old := t.senders.Load()
	if slices.Equal(old.Addresses, senders.Addresses) && slices.Equal(old.Platforms, senders.Platforms) {
		return nil
	}
	if err := t.file.Save(senders); err != nil {
		return err
	}
	t.senders.Store(new(newSenderSet(&senders)))
	return nil
}

// share is how much of the archive's size is set aside just now. It grows as messages are
// retained, so turning retention on evicts next to nothing.
func (t *retention) share() int64 {
	if t == nil {
		return 0
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	return min(t.size, t.used+2*tailBytes(t.segmentSize()))
}

// retain copies the chosen messages of a segment that is about to be evicted. A failure holds up
// the feed only for a while: the newest messages matter more than the oldest.
func (w *writer) retain(seg *segment) error {
	t := w.ring.retention.Load()
	if t == nil {
		return nil
	}
	// Merging has the writer's own lease.
	source := lease{ring: w.ring}
	err := source.run(func() error {
		records, err := source.records(seg, int(seg.sum.End))
		if err != nil {
			return err
		}
		return t.writer.Copy(func(stage func(*layout.Record, uint64) error) error { return w.pick(t, records, stage) })
	})
	err = errors.Join(err, t.findEnds())
	switch {
	case err == nil:
		t.failingSince = time.Time{}
		return nil
	case t.failingSince.IsZero():
		t.failingSince = w.clock.now()
	case w.clock.now().Sub(t.failingSince).Abs() > retainPatience:
		w.ring.noteFinding(nil, Finding{File: RetainedName, Damage: true, Text: "messages were evicted that should have been retained: " + err.Error()})
		return nil
	}
	return fmt.Errorf("retain messages: %w", err)
}

// pick passes to stage each record that is to be retained and is not yet, with its number.
func (w *writer) pick(t *retention, records layout.Segment, stage func(*layout.Record, uint64) error) error {
	senders := t.senders.Load()
	r := Record{corrections: w.ring.corrections}
	for raw := range records.All {
		r.raw, r.Seq = *raw, records.ID.Base+uint64(raw.Ordinal)
		if !r.raw.IsMessage() || !senders.has(&r) {
			continue
		}
		replaced, err := w.hasGoodCopy(&r)
		if err == nil && !replaced {
			r.raw.Stamp, r.raw.OwnTime = r.ReceivedMicros(), true
			err = stage(&r.raw, r.Seq)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hasGoodCopy reports whether r is a damaged or missing message that readers no longer get.
func (w *writer) hasGoodCopy(r *Record) (found bool, err error) {
	header := r.Header()
	if header == nil || header.Code() != dcp.Damaged && header.Code() != dcp.Missing {
		return false, nil
	}
	fields := header.Fields()
	fields.Code = dcp.Damaged
	probe := dcp.Message{Header: fields.Header(), Body: r.raw.Body()}
	err = w.lease.run(func() error {
		v, err := w.merge(&probe, probe.Time())
		found = v.held > r.Seq
		return err
	})
	return found, err
}

// Copy is the second ring's way of writing. It returns once all that pick staged is
// durable. Records that an interrupted copy has brought already are passed over.
func (w *writer) Copy(pick func(stage func(r *layout.Record, number uint64) error) error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	last, err := w.lastNumber()
	if err != nil {
		return err
	}
	err = w.write(func(int64) error {
		return pick(func(r *layout.Record, number uint64) error {
			if number <= last {
				return nil
			}
			copied := *r
			copied.Fields = w.fields[:0].AddRetained(r.Fields, number)
			_, err := w.stage(&copied, nil)
			last = number
			return err
		})
	})
	if err = errors.Join(err, w.syncTail()); err != nil || !w.begun {
		return err
	}
	// Between copies the stop is clean, so a power cut costs no segment.
	w.begun = false
	return w.saveRing(!w.frozen)
}

// lastNumber returns the readers' number of the second ring's newest record, or 0.
func (w *writer) lastNumber() (number uint64, err error) {
	err = w.lease.run(func() error {
		for _, seg := range slices.Backward(w.ring.segments) {
			var p part
			w.ring.partOf(seg, &p)
			blocks, err := w.lease.blocksOf(&p, nil)
			if err != nil {
				return err
			}
			records, err := w.lease.records(seg, int(p.End))
			if err != nil {
				return err
			}
			for _, block := range slices.Backward(blocks) {
				number = lastNumberFrom(records, int(block.Offset))
				if number != 0 {
					return nil
				}
			}
		}
		return nil
	})
	return number, err
}

func lastNumberFrom(records layout.Segment, from int) (number uint64) {
	var r layout.Record
	for {
		offset, size := records.Find(from, len(records.Data), &r)
		if size == 0 {
			return number
		}
		from, number = offset+size, r.Number()
	}
}

// FindCopy returns the readers' number of a retained message that makes m needless, or 0.
func (w *writer) FindCopy(m *dcp.Message, sent time.Time) (held uint64, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	err = w.lease.run(func() error {
		v, err := w.merge(m, sent)
		held = v.held
		return err
	})
	return held, err
}
