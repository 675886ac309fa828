package archive

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// pageSize is the unit in which file systems hand out space.
const pageSize = 4096

func onDisk(size int64) int64 { return (size + pageSize - 1) &^ (pageSize - 1) }

// tailBytes is the most that a segment of a capacity takes once it is sealed.
// Its index fits within the capacity, but each of its two files is rounded up.
func tailBytes(capacity int) int64 { return onDisk(int64(capacity)) + pageSize }

func (a *Archive) segmentSize() int {
	return int(min(max(a.size/64, layout.MinSegment), layout.MaxSegment)) &^ (pageSize - 1)
}

// budget is what the segments and their indexes may take.
func (a *Archive) budget() int64 {
	const ringAndDirectory = 4 * pageSize
	if a.size >= streamsFileFrom {
		return a.size - ringAndDirectory - 2*maxStreamsFile
	}
	return a.size - ringAndDirectory
}

func (a *Archive) used() (bytes int64) {
	for _, seg := range a.segments {
		bytes += seg.bytes
	}
	return bytes
}

// victims returns the segments that must go to make room for more bytes.
func (a *Archive) victims(more int64) []*segment {
	n := 0
	for excess := a.w.used + more - a.budget(); excess > 0 && n < len(a.segments)-1; n++ {
		excess -= a.segments[n].bytes
	}
	return a.segments[:n]
}

// nextVictims returns the segments that the next roll evicts, if data of a size causes it.
func (a *Archive) nextVictims(dataSize int) []*segment {
	const mostBesidesData = 1 << 10
	return a.victims(tailBytes(a.capacityFor(dataSize + mostBesidesData)))
}

// capacityFor returns the size of a new segment that must take a record of a size.
func (a *Archive) capacityFor(size int) int {
	return max(a.segmentSize(), int(onDisk(int64(layout.HeaderSize+size+layout.IndexSize(1)))))
}

// roll starts a segment that can take a record of a size, and seals the old one.
func (a *Archive) roll(size int) error {
	a.w.frozen = true
	capacity := a.capacityFor(size)
	if err := errors.Join(a.rescueTail(a.tail.End), a.syncTail()); err != nil {
		return err
	}
	if err := a.evict(a.victims(tailBytes(capacity))); err != nil {
		return err
	}
	return a.startSegment(capacity)
}

// startSegment needs the tail to be frozen and flushed.
func (a *Archive) startSegment(capacity int) error {
	w, old := &a.w, a.tailSegment()
	header := layout.Header{ID: w.nextID, Capacity: uint32(capacity), RingSize: a.size}
	if header.ID.Base == 0 {
		header.ID = newID(a.next)
	}
	if old != nil {
		header.Previous = a.tail.Extent
		header.ID.Base = max(header.ID.Base, old.id.Base+1)
	}
	// The file and its name are durable before any of its numbers is issued.
	// Otherwise a power cut could take the only proof that they were.
	w.nextID = header.ID
	if err := a.createSegment(header, nil); err != nil {
		return err
	}
	w.nextID = layout.ID{}

	var oldBytes int64
	if old != nil {
		index := a.tail.EncodeIndex(old.id.Salt)
		a.saveIndex(old, index)
		oldBytes = a.trim(old, a.tail.End) + onDisk(int64(len(index)))
	}
	seg := &segment{id: header.ID, previous: header.Previous, capacity: capacity, bytes: tailBytes(capacity)}
	w.closeFile()
	w.contents = layout.NewContents(seg.id.Base)
	w.frozen, w.announced, w.zeroed, w.near = false, 0, 0, nearSegments{}
	// The ring file must name this segment before its numbers are issued, in case it is deleted.
	w.begun = false
	w.recent.reset()
	w.crowds.dropUnused()
	extent := w.contents.Extent
	w.flushed.Store(&extent)

	a.mu.Lock()
	defer a.mu.Unlock()
	if old != nil {
		old.sealed, old.sum, old.bytes = true, a.tail.Summary, oldBytes
	}
	a.setSegments(append(slices.Clip(a.segments), seg))
	a.tail, a.next, a.replaced = w.contents, seg.id.Base, map[uint64]uint32{}
	return nil
}

// setSegments needs a.mu.
func (a *Archive) setSegments(segments []*segment) {
	a.segments = segments
	a.w.used = a.used()
}

func newID(base uint64) layout.ID {
	var salt [4]byte
	_, _ = rand.Read(salt[:]) // it never fails
	return layout.ID{Base: base, Salt: binary.LittleEndian.Uint32(salt[:])}
}

func (a *Archive) createSegment(header layout.Header, records []byte) error {
	a.counts.bytesWritten.Add(uint64(layout.HeaderSize + len(records)))
	return a.dir.Build(header.ID.SegmentName(), func(f disk.File) error {
		if err := f.Allocate(int64(header.Capacity)); err != nil {
			return err
		}
		_, err := f.WriteAt(append(header.Encode(), records...), 0)
		return err
	})
}

// trim gives back the space after a sealed segment's records, and returns what
// the file then takes. Cutting within a page would change bytes under a reader.
func (a *Archive) trim(seg *segment, end uint32) int64 {
	page := int64(os.Getpagesize())
	size := min((int64(end)+page-1)&^(page-1), int64(seg.capacity))
	f, err := a.dir.Open(seg.id.SegmentName(), disk.Update)
	if err == nil {
		err = errors.Join(f.Truncate(size), f.Close())
	}
	if err != nil {
		return onDisk(int64(seg.capacity))
	}
	return onDisk(size)
}

// evict unlinks the oldest segments. Each removal is durable before the next, so
// that a power cut cannot leave a hole that looks like damage.
func (a *Archive) evict(victims []*segment) error {
	a.repairing.Lock()
	defer a.repairing.Unlock()
	for _, seg := range victims {
		// Readers must learn that it is gone before they can find its file missing.
		a.mu.Lock()
		a.dropOldest()
		a.mu.Unlock()
		a.w.near = nearSegments{}
		a.counts.evicted.Add(uint64(seg.sum.Messages))
		a.w.doomed = append(a.w.doomed, seg.id)
	}
	for len(a.w.doomed) > 0 {
		id := a.w.doomed[0]
		for _, name := range [...]string{id.IndexName(), id.SegmentName()} {
			if err := a.dir.System.Remove(a.dir.Join(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		if err := a.dir.Sync(); err != nil {
			return err
		}
		a.w.doomed = a.w.doomed[1:]
	}
	return nil
}

// dropOldest needs a.mu.
func (a *Archive) dropOldest() {
	seg := a.segments[0]
	a.dropped = max(a.dropped, a.summary(seg).Next()-1)
	a.retire(seg)
	a.setSegments(slices.Clone(a.segments[1:]))
	a.corrections = slices.DeleteFunc(slices.Clone(a.corrections), func(c layout.Correction) bool { return c.Before <= a.dropped })
}

// checkKeep refuses a client's write when the next roll would evict a young
// message. Refusing only at the roll would let clients fill each segment and
// leave it to an input to do the evicting.
func (a *Archive) checkKeep(now int64, dataSize int) error {
	keep := a.policy.Load().Keep
	for _, seg := range a.nextVictims(dataSize) {
		stamps := correctedStamps(&seg.sum, a.corrections).messages
		if keep > 0 && !stamps.IsEmpty() && now-stamps.Max < keep.Microseconds() {
			a.counts.refused.Add(1)
			a.counts.lastRefusal.Store(int64(a.clock.sinceStart()) + 1)
			return fmt.Errorf("%w for %v; its oldest arrived %v ago", ErrKeep, keep,
				(time.Duration(now-stamps.Max) * time.Microsecond).Round(time.Second))
		}
	}
	return nil
}
