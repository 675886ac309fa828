package archive

import (
	"bytes"
	"math"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// mergeWindow is the most by which the times of two copies of one transmission
// differ, in seconds.
const mergeWindow = 4

func windowAround(seconds uint32) (from, to uint32) {
	return max(seconds, mergeWindow) - mergeWindow, min(seconds, math.MaxUint32-mergeWindow) + mergeWindow
}

// A verdict is what merging makes of a message.
type verdict struct {
	held     uint64   // a copy that makes this one needless
	replaces []uint64 // worse copies
}

// merge compares m with every message held from the same sender at about the
// same time.
func (w *writer) merge(m *dcp.Message, sent time.Time) (v verdict, err error) {
	seconds := layout.Seconds(sent.UnixMicro())
	q := copySearch{message: m, sent: sent, sender: layout.NameKey(m.Platform)}
	if m.IsGOES() {
		q.sender = uint32(m.Header.Address())
	}
	q.from, q.to = windowAround(seconds)
	for _, seg := range w.near.at(w.ring, seconds) {
		if !seg.sum.MayHoldMessage(q.from, q.to) {
			continue
		}
		if err := w.searchSegment(&q, seg); err != nil {
			return v, err
		}
	}
	if tail := w.ring.tailSegment(); tail != nil {
		err = w.searchSegment(&q, tail)
	}
	return q.verdict, err
}

// A copySearch is the look for one message's copies.
type copySearch struct {
	message          *dcp.Message
	sent             time.Time
	sender, from, to uint32
	verdict
}

// searchSegment fails if the segment cannot be read just now. One that cannot be read at
// all is damage, and must not stop the feed.
func (w *writer) searchSegment(q *copySearch, seg *segment) error {
	err := w.findCandidates(q, seg)
	if err == nil && len(w.offsets) > 0 {
		err = w.compare(q, seg)
	}
	w.lease.releaseTo(0)
	if err == nil || disk.IsPassing(err) {
		return err
	}
	w.ring.noteFinding(seg, Finding{File: seg.id.SegmentName(), Damage: true,
		Text: "cannot be read, so its messages may be stored again: " + err.Error()})
	return nil
}

// findCandidates sets w.offsets to the records of seg that may be copies.
func (w *writer) findCandidates(q *copySearch, seg *segment) (err error) {
	crowd := w.crowds[seg]
	if crowd == nil {
		if seg.sealed {
			w.offsets, err = w.lease.find(w.offsets[:0], seg, q.sender, q.from, q.to)
		} else {
			w.offsets = w.recent.find(w.offsets[:0], w.contents.Entries, q.sender, q.from, q.to)
		}
		if err != nil || len(w.offsets) <= crowded || !w.crowds.hasRoom() {
			return err
		}
		crowd = &crowdIndex{offsets: map[crowdKey]uint32{}, end: layout.HeaderSize}
		w.crowds[seg] = crowd
	}
	view, err := w.view(seg)
	if err != nil {
		return err
	}
	var r layout.Record
	for crowd.end < view.end() {
		size := view.at(crowd.end, &r)
		if size > 0 {
			crowd.add(&r, crowd.end)
		}
		crowd.end += uint32(max(size, 1))
	}
	crowd.used = true
	w.offsets = crowd.find(w.offsets[:0], q.message, q.sender, q.from, q.to)
	return nil
}

// A writersView is a segment's records with those that are still in the batch.
type writersView struct {
	stored layout.Segment
	batch  []byte
}

func (w *writer) view(seg *segment) (view writersView, err error) {
	if !seg.sealed {
		view.batch = w.batch
	}
	view.stored, err = w.lease.records(seg, int(w.ring.summary(seg).End))
	return view, err
}

func (v writersView) end() uint32 { return uint32(len(v.stored.Data) + len(v.batch)) }

// at fills r from the record at an offset, and returns its size or 0.
func (v writersView) at(offset uint32, r *layout.Record) int {
	if inBatch := int(offset) - len(v.stored.Data); inBatch >= 0 && inBatch < len(v.batch) {
		return r.Decode(v.batch[inBatch:], v.stored.ID.Salt, offset)
	}
	return v.stored.At(int(offset), r)
}

// find appends the offsets in a sealed segment that have a key and a time.
func (l *lease) find(offsets []uint32, seg *segment, key, from, to uint32) (found []uint32, err error) {
	err = l.withIndex(seg, func(index layout.Index) (err error) {
		found, err = index.Find(offsets, key, from, to, new(layout.Place))
		return err
	})
	return found, err
}

// compare adds to the verdict what the records at w.offsets make of the message.
func (w *writer) compare(q *copySearch, seg *segment) error {
	view, err := w.view(seg)
	if err != nil {
		return err
	}
	var r layout.Record
	for _, offset := range w.offsets {
		if view.at(offset, &r) == 0 {
			continue
		}
		seq := seg.id.Base + uint64(r.Ordinal)
		if w.ring.isRetention {
			seq = r.Number()
		}
		switch relate(q.message, q.sent, &r) {
		case needless:
			q.held = max(q.held, seq)
		case better:
			if len(q.replaces) < maxReplaced {
				q.replaces = append(q.replaces, seq)
			}
		case unrelated:
		}
	}
	return nil
}

// maxReplaced bounds the copies that one record names. Further ones stay visible.
const maxReplaced = 64

type relation int

const (
	unrelated relation = iota
	needless
	better
)

// relate says how a new message stands to a record with the same index key and
// a time within the window.
func relate(m *dcp.Message, sent time.Time, r *layout.Record) relation {
	if !m.IsGOES() {
		if r.Kind != layout.KindOther {
			return unrelated
		}
		var held dcp.Message
		r.Message(&held)
		if held.Platform == m.Platform && held.Sent.UnixMilli() == sent.UnixMilli() && held.Code() == m.Code() &&
			held.Sequence == m.Sequence && bytes.Equal(held.Body, m.Body) {
			return needless
		}
		return unrelated
	}
	if r.Kind != layout.KindGOES || r.Header().Channel() != m.Header.Channel() {
		return unrelated
	}
	switch code, heldCode := m.Code(), r.Header().Code(); {
	case code == heldCode && sameBody(m.Body, r.Body(), m.Flags&r.Flags()&dcp.Binary != 0):
		return needless
	case code == dcp.Damaged && heldCode == dcp.Good:
		return needless
	case code == dcp.Good && (heldCode == dcp.Damaged || heldCode == dcp.Missing):
		return better
	}
	return unrelated
}

// sameBody compares bodies but for trailing blanks, which some feeds add, and
// parity bits, which some feeds clear. In binary bodies bit 7 is data.
func sameBody(a, b []byte, binary bool) bool {
	mask := byte(0x7F)
	if binary {
		mask = 0xFF
	}
	if len(a) < len(b) {
		a, b = b, a
	}
	for i, c := range a {
		other := byte(' ')
		if i < len(b) {
			other = b[i]
		}
		if (c^other)&mask != 0 {
			return false
		}
	}
	return true
}

// nearSegments remembers which sealed segments may hold messages of one period,
// so that merging does not slow down as the ring grows.
type nearSegments struct {
	known    bool
	period   uint32
	segments []*segment
}

func (n *nearSegments) at(r *ring, seconds uint32) []*segment {
	if period := seconds >> layout.PeriodShift; !n.known || n.period != period {
		from, _ := windowAround(period << layout.PeriodShift)
		_, to := windowAround(seconds | (1<<layout.PeriodShift - 1))
		*n = nearSegments{true, period, n.segments[:0]}
		for _, seg := range r.segments {
			if seg.sealed && seg.sum.MayHoldMessage(from, to) {
				n.segments = append(n.segments, seg)
			}
		}
	}
	return n.segments
}

// recentIndex is a hash table over the tail's entries, by key and time.
type recentIndex struct {
	heads   []int32 // one more than an entry's position, or 0
	earlier []int32 // for each entry, the one before it in its bucket
}

const (
	recentBits  = 16
	recentShift = 4 // a bucket spans 16 s, so a window touches two at most
)

func recentBucket(key, slice uint32) uint32 {
	return (key*0x9E3779B1 + slice) * 0x85EBCA6B >> (32 - recentBits)
}

func (x *recentIndex) reset() {
	clear(x.heads)
	x.earlier = x.earlier[:0]
}

// find appends the offsets that have a key and a time, first taking in the
// entries added since the last call.
func (x *recentIndex) find(offsets []uint32, entries []layout.Entry, key, from, to uint32) []uint32 {
	if x.heads == nil {
		x.heads = make([]int32, 1<<recentBits)
	}
	for _, e := range entries[len(x.earlier):] {
		head := &x.heads[recentBucket(e.Key, e.Time>>recentShift)]
		x.earlier = append(x.earlier, *head)
		*head = int32(len(x.earlier))
	}
	for slice := from >> recentShift; slice <= to>>recentShift; slice++ {
		for i := x.heads[recentBucket(key, slice)]; i != 0; i = x.earlier[i-1] {
			if e := entries[i-1]; e.Key == key && e.Time>>recentShift == slice && from <= e.Time && e.Time <= to {
				offsets = append(offsets, e.Offset)
			}
		}
	}
	return offsets
}
