package archive

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// A found segment is a file seen at start-up.
type found struct {
	*segment
	size   int64
	header layout.Header // zero if it is damaged
}

// load builds the archive's view of its directory. A new archive gets newSize.
// Nothing is written before every file is known to be of a format that we read.
func (a *Archive) load(newSize int64) error {
	ring, ringErr := a.readRing()
	if ringErr != nil && !errors.Is(ringErr, fs.ErrNotExist) && !errors.Is(ringErr, layout.ErrDamaged) {
		return ringErr
	}
	files, err := a.findSegments()
	if err != nil {
		return err
	}
	isNew := errors.Is(ringErr, fs.ErrNotExist) && len(files) == 0
	switch {
	case isNew && a.readOnly:
		return fmt.Errorf("%w: serve or import makes one", ErrNoArchive)
	case isNew:
		ring = layout.Ring{Size: newSize}
	case ringErr != nil:
		ring = layout.Ring{Size: guessSize(files, newSize)}
		a.noteFinding(nil, Finding{File: layout.RingName, Damage: true,
			Text: fmt.Sprintf("missing or damaged; the size is taken as %d bytes", ring.Size)})
	}
	a.size, a.next, a.w.ring = ring.Size, max(ring.Floor, 1), ring

	l := lease{a: a}
	for i, file := range files {
		err := l.run(func() error { return l.loadSegment(file, files[i+1:], &ring) })
		if err != nil && !errors.Is(err, errMoved) {
			return err
		}
	}
	a.setSegments(a.segments)
	if len(a.segments) > 0 && a.segments[0].previous.Count > 0 {
		a.dropped = max(a.dropped, a.segments[0].previous.Next()-1)
	}
	a.noteMissing(&ring)
	if err := l.run(l.loadCorrections); err != nil {
		return err
	}
	a.resumeClock(ring.Clock)
	if isNew {
		return a.saveRing(true)
	}
	return nil
}

func (a *Archive) readRing() (layout.Ring, error) {
	b, _, err := readHead(a.dir, layout.RingName, pageSize)
	if err != nil {
		return layout.Ring{}, err
	}
	ring, err := layout.DecodeRing(b)
	return ring, a.explainNewer(layout.RingName, err)
}

func (a *Archive) explainNewer(name string, err error) error {
	if newer, ok := errors.AsType[layout.NewerError](err); ok {
		return disk.NewerFormat(a.dir.Join(name), newer.Format, layout.Format)
	}
	return err
}

// findSegments reads the header of each segment, oldest first.
func (a *Archive) findSegments() ([]found, error) {
	names, err := a.dir.List()
	if err != nil {
		return nil, err
	}
	var files []found
	for _, name := range names {
		id, ok := layout.ParseName(name)
		if !ok || name != id.SegmentName() {
			continue
		}
		head, size, err := readHead(a.dir, name, pageSize)
		if errors.Is(err, fs.ErrNotExist) {
			files = nil // evicted just now by the writer, like all before it
			continue
		} else if err != nil {
			return nil, err
		}
		header, err := layout.DecodeHeader(head)
		if err = a.explainNewer(name, err); errors.Is(err, disk.ErrFormat) {
			return nil, err
		}
		seg := &segment{id: id, capacity: int(min(size, layout.MaxSegment))}
		if err != nil || header.ID != id {
			header = layout.Header{}
			a.noteFinding(seg, Finding{File: name, Damage: true, Text: "header is damaged"})
		}
		seg.previous = header.Previous
		files = append(files, found{seg, size, header})
	}
	return files, nil
}

// guessSize stands in for a lost ring file. It never makes the ring smaller
// than what it holds.
func guessSize(files []found, fallback int64) int64 {
	var stated, held int64
	for _, file := range files {
		stated = cmp.Or(file.header.RingSize, stated)
		held += file.size
	}
	return max(cmp.Or(stated, fallback, DefaultSize), held)
}

// loadSegment adds a segment to the view, given the ones that follow it.
func (l *lease) loadSegment(file found, later []found, ring *layout.Ring) error {
	var expect layout.Expect
	if ring.Tail.Base == file.id.Base {
		expect = layout.Expect{Extent: ring.Tail, Exact: ring.Clean}
	}
	if len(later) == 0 {
		return l.loadTail(file, expect)
	}
	if expect.Below = later[0].id.Base; later[0].previous.Base == file.id.Base {
		expect.Extent, expect.Exact = later[0].previous, true
	}

	a, seg := l.a, file.segment
	head, indexSize, err := readHead(a.dir, seg.id.IndexName(), layout.IndexHeadSize)
	if err == nil {
		seg.sum, err = layout.DecodeSummary(seg.id, head)
	}
	if err == nil && (seg.sum.Next() > expect.Below || expect.Exact && seg.sum.Extent != expect.Extent) {
		err = layout.ErrDamaged
	}
	if err != nil {
		contents, scanErr := l.scan(file, expect)
		if scanErr != nil {
			return scanErr
		}
		index := contents.EncodeIndex(seg.id.Salt)
		if !errors.Is(err, fs.ErrNotExist) { // a stop in mid-roll leaves it missing
			a.noteFinding(seg, indexFinding(seg))
		}
		a.saveIndex(seg, index)
		a.maps.replace(&seg.index, &mapping{bytes: index, copied: true})
		seg.sum, indexSize = contents.Summary, int64(len(index))
	}
	lost := seg.sum.Lost
	if file.size < int64(seg.sum.End) {
		contents, err := l.scan(file, exact(&seg.sum))
		if err != nil {
			return err
		}
		lost = contents.Lost
	}
	seg.sealed, seg.bytes = true, onDisk(file.size)+onDisk(indexSize)
	if !a.readOnly && expect.Exact && file.size > onDisk(int64(seg.sum.End)) {
		// Sealing was cut short, and the unused space would cost other segments theirs.
		seg.bytes = a.trim(seg, seg.sum.End) + onDisk(indexSize)
	}
	a.segments = append(a.segments, seg)
	a.noteLost(seg, lost)
	return nil
}

func (l *lease) scan(file found, expect layout.Expect) (layout.Contents, error) {
	end := file.capacity
	if expect.Exact {
		end = int(expect.Extent.End)
	}
	records, err := l.records(file.segment, end)
	if err != nil {
		return layout.Contents{}, err
	}
	return records.Scan(expect), nil
}

// loadTail reads the last segment and decides where numbering resumes.
func (l *lease) loadTail(file found, expect layout.Expect) error {
	contents, err := l.scan(file, expect)
	if err != nil {
		return err
	}
	a, seg := l.a, file.segment
	short := file.size < int64(file.header.Capacity)
	if expect.Exact {
		a.next = max(a.next, contents.Next())
		a.w.frozen = short || a.next != contents.Next() || file.header.Capacity == 0
		extent := contents.Extent
		a.w.flushed.Store(&extent)
	} else {
		// Readers may have seen records that did not last, so all the numbers
		// that this segment could have held are spent.
		a.next = max(a.next, seg.id.Base+layout.MaxRecords)
		a.w.frozen = true
		// The last run may have died just after a flush failed.
		flushed := contents.Flushed
		a.w.flushed.Store(&flushed)
		a.w.suspect.Store(true)
		if short && !a.hasSegmentAfter(seg.id) {
			a.noteFinding(seg, Finding{File: seg.id.SegmentName(), Damage: true, Text: "file is cut short"})
		}
	}
	seg.bytes = tailBytes(seg.capacity)
	a.segments, a.tail, a.w.contents = append(a.segments, seg), contents, contents
	a.noteLost(seg, contents.Lost)

	a.replaced = map[uint64]uint32{}
	if contents.Replacements == 0 {
		return nil
	}
	records, err := l.records(seg, int(contents.End))
	var r layout.Record
	for _, entry := range contents.Entries {
		if records.At(int(entry.Offset), &r) > 0 {
			for tag, value := range r.Fields.All {
				if tag == layout.TagReplaces {
					a.replaced[uint64(value.Next())] = entry.Offset
				}
			}
		}
	}
	return err
}

// hasSegmentAfter looks again, since a writer trims a segment once it has
// made the next one.
func (a *Archive) hasSegmentAfter(id layout.ID) bool {
	names, _ := a.dir.List()
	return slices.ContainsFunc(names, func(name string) bool {
		other, ok := layout.ParseName(name)
		return ok && other.Base > id.Base
	})
}

// noteMissing reports segments that others vouch for but that are not there.
func (a *Archive) noteMissing(ring *layout.Ring) {
	var newest uint64
	note := func(seg *segment, missing layout.Extent) {
		a.noteFinding(seg, Finding{File: fmt.Sprintf("%016x-*.seg", missing.Base), Damage: true,
			Lost: int(missing.Count - missing.Torn), Text: "file is missing"})
	}
	for i, seg := range a.segments {
		if i > 0 && seg.previous.Base > newest {
			note(seg, seg.previous)
		}
		newest = seg.id.Base
	}
	if ring.Tail.Base > newest && (!a.readOnly || !a.hasSegmentAfter(layout.ID{Base: newest})) {
		note(nil, ring.Tail)
		a.next, a.w.frozen = max(a.next, ring.Tail.Base+layout.MaxRecords), true
	}
}

// tidy removes what an interrupted write or eviction left behind.
func (a *Archive) tidy() error {
	names, err := a.dir.List()
	if err != nil {
		return err
	}
	for _, name := range names {
		id, ok := layout.ParseName(name)
		if _, held := slices.BinarySearch(names, id.SegmentName()); ok && !held {
			err = errors.Join(err, a.dir.Remove(name))
		}
	}
	// A killed writer may have left names that are visible but not yet durable.
	return errors.Join(err, a.dir.Tidy(), a.dir.Sync())
}
