package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"path"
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
	state := layout.Ring{Size: a.size, Floor: a.next + copyLeap, Tail: a.tail.Extent, Clean: true}
	segments := slices.Clone(a.segments)
	extents := make([]layout.Extent, len(segments))
	for i, seg := range segments {
		extents[i] = a.summary(seg).Extent
	}
	a.mu.RUnlock()

	// Newest first, so that eviction shortens the copy rather than holing it.
	copier := exporter{dir: a.dir, put: put}
	for i, seg := range slices.Backward(segments) {
		if err := copier.copySegment(seg.id, int64(extents[i].End), extents[i].Next()); err != nil {
			return err
		}
	}
	if copier.missed > 0 {
		a.log.Warn("the oldest messages left the archive before they could be copied, and are not in the copy", "files", copier.missed)
	}
	if err := a.exportRetained(put); err != nil {
		return err
	}
	// The table of streams takes long to rebuild, but must not be ahead of the copy.
	streams, _ := a.dir.ReadFile(layout.StreamsName)
	if through, err := layout.DecodeStreams(streams, func(layout.StreamRow) {}); err == nil && through < state.Tail.Next() {
		if err := put(layout.StreamsName, int64(len(streams)), bytes.NewReader(streams)); err != nil {
			return err
		}
	}
	file := state.Encode()
	return put(layout.RingName, int64(len(file)), bytes.NewReader(file))
}

// exportRetained opens the second ring anew, since it has taken what the first evicted during its copy.
func (a *Archive) exportRetained(put func(name string, size int64, content io.Reader) error) error {
	view := ring{dir: a.dir, log: a.log, readOnly: true}
	t, err := view.openRetention(0)
	if t == nil {
		return err
	}
	defer t.Close()
	putInside := func(name string, size int64, content io.Reader) error {
		return put(path.Join(RetainedName, name), size, content)
	}
	choice, err := t.dir.ReadFile(t.file.Name)
	if err == nil {
		err = putInside(t.file.Name, int64(len(choice)), bytes.NewReader(choice))
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return t.Export(putInside)
}

type exporter struct {
	dir    disk.Dir
	put    func(name string, size int64, content io.Reader) error
	buffer []byte
	missed int
}

// copySegment copies the first end bytes of a segment, whose numbers stop short of next.
// It reads the whole file before it passes any on, since a resize may cut it at any time.
func (e *exporter) copySegment(id layout.ID, end int64, next uint64) error {
	content, err := e.read(id, end)
	gone := errors.Is(err, fs.ErrNotExist)
	switch {
	case gone:
		e.missed++
	case err != nil:
		return err
	default:
		if err := e.put(id.SegmentName(), int64(len(content)), bytes.NewReader(content)); err != nil {
			return err
		}
	}
	if gone || int64(len(content)) < end {
		return e.copyPieces(id, next)
	}
	return nil
}

// copyPieces copies the segments into which a resize has split one.
func (e *exporter) copyPieces(whole layout.ID, next uint64) error {
	names, err := e.dir.List()
	if err != nil {
		return err
	}
	for _, name := range slices.Backward(names) {
		id, ok := layout.ParseName(name)
		if !ok || name != id.SegmentName() || id.Base <= whole.Base || id.Base >= next {
			continue
		}
		if err := e.copySegment(id, layout.MaxSegment, next); err != nil {
			return err
		}
		next = id.Base
	}
	return nil
}

func (e *exporter) read(id layout.ID, end int64) ([]byte, error) {
	f, size, err := e.dir.OpenUnchanging(id.SegmentName())
	if err != nil {
		return nil, err
	}
	defer f.Close()
	length := int(min(size, end))
	e.buffer = slices.Grow(e.buffer[:0], length)[:length]
	n, err := f.ReadAt(e.buffer, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return e.buffer[:n], err
}

// Renumber moves the numbering of a restored copy past that of any earlier
// restoring of the same copy, and past that of the archive it replaces, if there
// is one that can be read. age is how long ago the copy was taken.
func Renumber(dir disk.Dir, age time.Duration, replaces disk.Dir) error {
	restored := ring{dir: dir}
	state, err := restored.readRing()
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
	state.Floor += leap
	if old, err := Open(replaces, Options{ReadOnly: true}); err == nil {
		state.Floor = max(state.Floor, old.next)
		old.Close()
	}
	return dir.WriteFile(layout.RingName, state.Encode())
}
