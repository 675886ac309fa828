package archive

import (
	"fmt"
	"io"
	"slices"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// rescueTail looks whether the tail's file is still the one under its name. If it was
// deleted or replaced, the open descriptor still reaches every record, so the file is
// written again from there.
func (a *Archive) rescueTail(end uint32) error {
	w, tail := &a.w, a.tailSegment()
	if w.file == nil {
		return nil
	}
	size, named, err := w.file.Named()
	if err != nil {
		return err
	}
	name := tail.id.SegmentName()
	if named {
		if size < int64(tail.capacity) && !w.frozen {
			w.frozen = true
			a.noteFinding(tail, Finding{File: name, Damage: true, Text: "file was cut short while in use"})
		}
		return nil
	}

	// Maps that readers hold show the old file, so nothing more may be added to this segment.
	w.frozen, w.begun = true, false
	err = a.dir.Build(name, func(f disk.File) error {
		if err := f.Allocate(int64(tail.capacity)); err != nil {
			return err
		}
		_, err := io.Copy(io.NewOffsetWriter(f, 0), io.NewSectionReader(w.file, 0, int64(end)))
		return err
	})
	if err != nil {
		return fmt.Errorf("%s was deleted while in use, and cannot be written again: %w", name, err)
	}
	w.syncing.Lock()
	w.closeFile()
	w.syncing.Unlock()
	a.noteFinding(tail, Finding{File: name, Damage: true, Text: "file was deleted while in use; the box has written it again"})
	if err := a.openTail(); err != nil {
		return err
	}
	return a.noteVanished()
}

// noteVanished reports the sealed segments whose files are gone. It needs a.writing.
func (a *Archive) noteVanished() error {
	names, err := a.dir.List()
	if err != nil {
		return err
	}
	for _, seg := range a.segments {
		_, found := slices.BinarySearch(names, seg.id.SegmentName())
		if seg.sealed && !found {
			a.noteFinding(seg, Finding{File: seg.id.SegmentName(), Damage: true, Text: "file was deleted while in use"})
		}
	}
	if !slices.Contains(names, layout.RingName) {
		return a.saveRing(false)
	}
	return nil
}

// CheckFiles raises an alarm for each of the archive's files that has been deleted, and
// writes again those that it can. Writing checks the newest file by itself.
func (a *Archive) CheckFiles() error {
	a.writing.Lock()
	defer a.writing.Unlock()
	if err := a.checkWritable(); err != nil {
		return err
	}
	if err := a.rescueTail(a.tail.End); err != nil {
		return a.noteOutcome(err)
	}
	return a.noteVanished()
}
