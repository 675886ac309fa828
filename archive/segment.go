package archive

import (
	"errors"
	"io/fs"
	"sync/atomic"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// A segment is one file of records. The last is the tail, whose index is in
// memory; the others are sealed.
type segment struct {
	id       layout.ID
	previous layout.Extent // zero if unknown
	capacity int           // the file's size while it is the tail

	// These change under Archive.mu.
	sealed   bool
	sum      layout.Summary // once sealed
	bytes    int64          // on disk, with the index
	lost     uint32         // records that damage took, as last counted
	gaps     map[int]bool   // offsets at which readers found no record
	findings []Finding

	// latestSent is the writer's note of how late its messages reach, in seconds; 0 until needed.
	latestSent int64

	data, index mapSlot
	gone        atomic.Bool
}

// summary needs a.mu, and its result is good for as long as that is held.
func (a *Archive) summary(seg *segment) *layout.Summary {
	if seg.sealed {
		return &seg.sum
	}
	return &a.tail.Summary
}

// A part is one segment as it stood at some moment, to be read without a lock.
type part struct {
	seg         *segment
	sealed      bool
	corrections []layout.Correction
	layout.Contents
}

// partOf needs a.mu.
func (a *Archive) partOf(seg *segment, p *part) {
	p.seg, p.sealed, p.corrections = seg, seg.sealed, a.corrections
	if seg.sealed {
		p.Contents = layout.Contents{Summary: seg.sum}
	} else {
		p.Contents = a.tail
	}
}

// exact says that a segment holds what its summary says, and no more.
func exact(sum *layout.Summary) layout.Expect {
	return layout.Expect{Extent: sum.Extent, Exact: true}
}

// retire drops the maps of a segment that has left the ring.
func (a *Archive) retire(seg *segment) {
	seg.gone.Store(true)
	a.maps.close(&seg.data)
	a.maps.close(&seg.index)
}

// records maps a segment's first end bytes. What cannot be read shows as zeros.
func (l *lease) records(seg *segment, end int) (layout.Segment, error) {
	m, err := l.hold(&seg.data, end, func(copied bool) (*mapping, error) {
		m, err := loadFile(l.a.dir, seg.id.SegmentName(), end, disk.InOrder, copied)
		switch {
		case !errors.Is(err, fs.ErrNotExist):
			return m, err
		case l.a.readOnly:
			l.a.forget(seg) // the writer has evicted it
		}
		return &mapping{bytes: make([]byte, end), copied: true}, nil
	})
	if seg.gone.Load() {
		return layout.Segment{}, errMoved
	} else if err != nil {
		return layout.Segment{}, err
	}
	return layout.Segment{ID: seg.id, Data: m.bytes[:end]}, nil
}

// forget drops seg, and all before it, from a view that another process writes.
func (a *Archive) forget(seg *segment) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for len(a.segments) > 0 && a.segments[0].id.Base <= seg.id.Base {
		a.dropOldest()
	}
	a.retire(seg) // it is not in the view yet if the archive is still opening
}

// withIndex runs use on a sealed segment's index. If that is missing or damaged,
// it builds the index anew and runs use again.
func (l *lease) withIndex(seg *segment, use func(layout.Index) error) error {
	held := len(l.held)
	err := l.useIndex(seg, use)
	l.releaseTo(held)
	return err
}

func (l *lease) useIndex(seg *segment, use func(layout.Index) error) error {
	m, err := l.hold(&seg.index, 0, func(copied bool) (*mapping, error) {
		return loadFile(l.a.dir, seg.id.IndexName(), 0, disk.Scattered, copied)
	})
	if err == nil {
		err = use(layout.Index{Salt: seg.id.Salt, Data: m.bytes})
	}
	if !errors.Is(err, layout.ErrDamaged) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	index, err := l.rebuildIndex(seg)
	if err != nil {
		return err
	}
	return use(index)
}

func (l *lease) rebuildIndex(seg *segment) (layout.Index, error) {
	a := l.a
	records, err := l.records(seg, int(seg.sum.End))
	if err != nil {
		return layout.Index{}, err
	}
	contents := records.Scan(exact(&seg.sum))
	m := &mapping{bytes: contents.EncodeIndex(seg.id.Salt), copied: true}
	a.repairing.Lock()
	defer a.repairing.Unlock()
	if seg.gone.Load() {
		return layout.Index{}, errMoved
	}
	a.maps.replace(&seg.index, m)
	a.noteLost(seg, contents.Lost)
	a.noteFinding(seg, indexFinding(seg))
	a.saveIndex(seg, m.bytes)
	return layout.Index{Salt: seg.id.Salt, Data: m.bytes}, nil
}

// saveIndex writes an index if it can. The ring works without the file.
func (a *Archive) saveIndex(seg *segment, index []byte) {
	// A read error may pass, and an index built during one would hide records for good.
	if a.readOnly || seg.data.faulty.Load() {
		return
	}
	a.counts.bytesWritten.Add(uint64(len(index)))
	if err := a.dir.WriteFile(seg.id.IndexName(), index); err != nil {
		a.log.Warn("cannot save an index; it will be built again", "error", err)
	}
}

// readHead returns the size of a file and up to n of its first bytes.
func readHead(dir disk.Dir, name string, n int) (head []byte, size int64, err error) {
	f, err := dir.Open(name, disk.Read)
	if err != nil {
		return nil, 0, err
	}
	defer f.Close()
	if size, err = f.Size(); err != nil {
		return nil, 0, err
	}
	head = make([]byte, n)
	n, _ = f.ReadAt(head, 0) // a head that is short or unreadable fails its checksum
	return head[:n], size, nil
}
