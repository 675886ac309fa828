package archive

import (
	"errors"
	"io/fs"
	"slices"

	"downlink/archive/internal/layout"
)

// Resize changes the archive's size, keeping the newest records and their
// sequence numbers, and returns how many messages made way. If it is
// interrupted, the archive has its old size or the next Open finishes the work.
func (a *Archive) Resize(size int64) (evicted int, err error) {
	if err := checkSize(size); err != nil {
		return 0, err
	}
	a.writing.Lock()
	defer a.writing.Unlock()
	if err := a.checkWritable(); err != nil {
		return 0, err
	}
	ring := a.w.ring
	ring.Size = size
	if err := a.writeRing(ring); err != nil {
		return 0, a.noteOutcome(err)
	}
	a.mu.Lock()
	a.size = size
	a.mu.Unlock()
	before := a.counts.evicted.Load()
	err = a.noteOutcome(a.fit())
	return int(a.counts.evicted.Load() - before), err
}

// fit brings the ring within its size. Segments made for a much larger ring are
// split, since evicting one of those would empty a small ring at a stroke.
func (a *Archive) fit() error {
	if a.size < streamsFileFrom {
		if err := a.dir.Remove(layout.StreamsName); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	tail := a.tailSegment()
	if tail == nil {
		return nil
	}
	// First free what cannot stay in any case: the disk may be full.
	unfilled := tail.bytes - int64(a.tail.End)
	if victims := a.victims(-unfilled); len(victims) > 1 {
		if err := a.evict(victims[:len(victims)-1]); err != nil {
			return err
		}
	}
	tooLarge := int64(2 * a.segmentSize())
	if int64(tail.capacity) > tooLarge {
		a.w.frozen = true
		if err := a.syncTail(); err != nil {
			return err
		}
		if err := a.startSegment(a.segmentSize()); err != nil {
			return err
		}
	}
	room := a.budget()
	for i := len(a.segments) - 1; i >= 0 && room > 0; i-- {
		if seg := a.segments[i]; seg.sealed && seg.bytes > tooLarge {
			if err := a.split(i, room); err != nil {
				return err
			}
		}
		room = a.budget()
		for _, kept := range a.segments[i:] {
			room -= kept.bytes
		}
	}
	return a.evict(a.victims(0))
}

// split moves the end of a segment into new ones, newest first, until it is small
// or they fill room. The header of each piece says where the old segment now ends,
// so the single rename that brings a piece in also takes its records out of there.
func (a *Archive) split(i int, room int64) error {
	old := a.segments[i]
	l := lease{a: a}
	var whole layout.Contents
	var records layout.Segment
	err := l.run(func() (err error) {
		if records, err = l.records(old, int(old.sum.End)); err == nil {
			records.Data = slices.Clone(records.Data)
			whole = records.Scan(exact(&old.sum))
		}
		return err
	})
	if err != nil {
		return err
	}

	var pieces []*segment
	entries, rest := whole.Entries, old.sum.Extent
	for room > 0 && len(entries) > 1 && int(rest.End) > a.segmentSize() {
		first := len(entries) - 1
		for first > 1 && int(rest.End-entries[first-1].Offset)+layout.HeaderSize+layout.IndexSize(len(entries)-first+1) <= a.segmentSize() {
			first--
		}
		var piece *segment
		if piece, err = a.writePiece(records, entries[first:], first); err != nil {
			break
		}
		pieces = slices.Insert(pieces, 0, piece)
		entries, rest, room = entries[:first], piece.previous, room-piece.bytes
	}
	if len(pieces) == 0 {
		return err
	}

	contents := records.Scan(layout.Expect{Extent: rest, Exact: true})
	index := contents.EncodeIndex(old.id.Salt)
	head := &segment{id: old.id, previous: old.previous, capacity: old.capacity, sealed: true, sum: contents.Summary}
	a.repairing.Lock()
	defer a.repairing.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.retire(old)
	a.saveIndex(head, index)
	head.bytes = a.trim(head, rest.End) + onDisk(int64(len(index)))
	a.setSegments(slices.Concat(a.segments[:i], []*segment{head}, pieces, a.segments[i+1:]))
	a.w.near = nearSegments{}
	return err
}

// writePiece copies the records at entries, which follow so many sound ones in
// their segment, into a sealed segment of their own.
func (a *Archive) writePiece(from layout.Segment, entries []layout.Entry, soundBefore int) (*segment, error) {
	var r layout.Record
	from.At(int(entries[0].Offset), &r)
	first := r.Ordinal
	header := layout.Header{
		ID: newID(from.ID.Base + uint64(first)), RingSize: a.size,
		Previous: layout.Extent{Base: from.ID.Base, End: entries[0].Offset, Count: first, Torn: first - uint32(soundBefore)},
	}
	data := make([]byte, layout.HeaderSize)
	for _, entry := range entries {
		from.At(int(entry.Offset), &r)
		r.Ordinal -= first
		data = r.Append(data, header.ID.Salt, uint32(len(data)), nil)
	}
	header.Capacity = uint32(len(data))
	if err := a.createSegment(header, data[layout.HeaderSize:]); err != nil {
		// If the name went in after all, it must not stay behind the archive's back.
		_ = a.dir.Remove(header.ID.SegmentName())
		return nil, err
	}
	contents := layout.Segment{ID: header.ID, Data: data}.Scan(layout.Expect{})
	index := contents.EncodeIndex(header.ID.Salt)
	piece := &segment{
		id: header.ID, previous: header.Previous, capacity: len(data), sealed: true, sum: contents.Summary,
		bytes: onDisk(int64(len(data))) + onDisk(int64(len(index))),
	}
	a.saveIndex(piece, index)
	return piece, nil
}
