package archive

import (
	"slices"

	"downlink/archive/internal/layout"
)

// CheckFiles raises an alarm for each of the archive's files that has been deleted, and
// writes again those that it can. Writing checks the newest file by itself.
func (a *Archive) CheckFiles() error { return a.writer.CheckFiles() }

func (w *writer) CheckFiles() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.checkWritable(); err != nil {
		return err
	}
	if err := w.rescueTail(w.ring.tail.End); err != nil {
		return w.ring.noteOutcome(err)
	}
	return w.noteVanished()
}

// rescueTail looks whether the tail's file, which holds end bytes, is still as the writer left it.
func (w *writer) rescueTail(end uint32) error {
	file := w.file.Load()
	if file == nil {
		return nil
	}
	fate, err := file.fate()
	if fate == intact || fate == cutShort && w.frozen {
		return err
	}
	// Maps that readers hold may show the old file, so nothing more is added to this segment.
	w.frozen, w.begun = true, false
	finding := Finding{File: file.name, Damage: true, Text: "file was cut short while in use"}
	if fate == deleted {
		if err := file.restore(end); err != nil {
			return err
		}
		finding.Text = "file was deleted while in use; the box has written it again"
	}
	w.ring.noteFinding(w.ring.tailSegment(), finding)
	return w.noteVanished()
}

// noteVanished reports the sealed segments whose files are gone.
func (w *writer) noteVanished() error {
	names, err := w.ring.dir.List()
	if err != nil {
		return err
	}
	for _, seg := range w.ring.segments {
		_, found := slices.BinarySearch(names, seg.id.SegmentName())
		if seg.sealed && !found {
			w.ring.noteFinding(seg, Finding{File: seg.id.SegmentName(), Damage: true, Text: "file was deleted while in use"})
		}
	}
	if !slices.Contains(names, layout.RingName) {
		return w.saveRing(false)
	}
	return nil
}
