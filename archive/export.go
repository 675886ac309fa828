package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"time"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// copyLeap is how far a copy's numbering starts past the original's, which goes
// on issuing numbers. It is 2,900 years of the whole satellite, or eight million
// unclean stops, and leaves room for thousands of copies of copies.
const copyLeap = 1 << 40

// Export passes the files of a consistent copy to put, while the archive goes on
// being written. The copy holds the records that were there when Export began,
// less any that are evicted before their turn. Indexes are left to be rebuilt.
func (a *Archive) Export(put func(name string, size int64, content io.Reader) error) error {
	a.mu.RLock()
	ring := layout.Ring{Size: a.size, Floor: a.next + copyLeap, Tail: a.tail.Extent, Clean: true}
	segments := slices.Clone(a.segments)
	ends := make([]int64, len(segments))
	for i, seg := range segments {
		ends[i] = int64(a.summary(seg).End)
	}
	a.mu.RUnlock()

	// Newest first, so that eviction shortens the copy rather than holing it.
	for i, seg := range slices.Backward(segments) {
		f, err := a.dir.Open(seg.id.SegmentName(), disk.Read)
		if errors.Is(err, fs.ErrNotExist) && i < len(segments)-1 {
			break
		} else if err != nil {
			return err
		}
		size, err := f.Size()
		if size = min(size, ends[i]); err == nil {
			err = put(seg.id.SegmentName(), size, io.NewSectionReader(f, 0, size))
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	// The table of streams takes long to rebuild, but must not be ahead of the copy.
	streams, _ := a.dir.ReadFile(layout.StreamsName)
	if through, err := layout.DecodeStreams(streams, func(layout.StreamRow) {}); err == nil && through < ring.Tail.Next() {
		if err := put(layout.StreamsName, int64(len(streams)), bytes.NewReader(streams)); err != nil {
			return err
		}
	}
	file := ring.Encode()
	return put(layout.RingName, int64(len(file)), bytes.NewReader(file))
}

// Renumber moves the numbering of a restored copy past that of any earlier
// restoring of the same copy, and past that of the archive it replaces, if there
// is one that can be read. age is how long ago the copy was taken.
func Renumber(dir disk.Dir, age time.Duration, replaces disk.Dir) error {
	a := Archive{dir: dir}
	ring, err := a.readRing()
	if err != nil {
		return fmt.Errorf("read the restored archive: %w", err)
	}
	// No box issues a number every microsecond for long. An age that shows one
	// clock to be wrong says nothing, and then chance has to keep the ranges apart.
	const plausible = 5 * 365 * 24 * time.Hour
	leap := uint64(age.Microseconds())
	if age < 0 || age > plausible {
		leap = rand.Uint64N(copyLeap)
	}
	ring.Floor += leap
	if old, err := Open(replaces, Options{ReadOnly: true}); err == nil {
		ring.Floor = max(ring.Floor, old.next)
		old.Close()
	}
	return dir.WriteFile(layout.RingName, ring.Encode())
}
