package miniseed

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"downlink/archive"
)

// headSize is how far into a record its header may reach.
const headSize = 4096

// Detect reports whether a file that begins with head holds records.
func Detect(head []byte) bool { return Version(head) != 0 }

// Copy passes each sound record of a file to store, in batches. It then tells of any damage.
func Copy(r io.Reader, store func([]archive.Packet) error) error {
	const batchBytes = 256 << 10
	f := file{in: bufio.NewReaderSize(r, archive.MaxPacket+headSize)}
	for {
		var batch []archive.Packet
		var err error
		for size := 0; size < batchBytes && err == nil; {
			var p archive.Packet
			p, err = f.next()
			if err == nil {
				batch, size = append(batch, p), size+len(p.Data)
			}
		}
		if len(batch) > 0 {
			if err := store(batch); err != nil {
				return err
			}
		}
		switch {
		case err == nil:
		case !errors.Is(err, io.EOF):
			return err
		case f.skipped > 0:
			return fmt.Errorf("%d bytes are in no sound record; the first fault: %w", f.skipped, f.firstFault)
		default:
			return nil
		}
	}
}

type file struct {
	in         *bufio.Reader
	skipped    int
	firstFault error
}

var errCutShort = errors.New("a miniSEED record is cut short")

// next looks for a record at each byte after damage.
func (f *file) next() (archive.Packet, error) {
	for {
		head, err := f.in.Peek(headSize)
		if len(head) == 0 || err != nil && !errors.Is(err, io.EOF) {
			return archive.Packet{}, err
		}
		p, fault := f.peekRecord(head)
		if fault == nil {
			_, err := f.in.Discard(len(p.Data))
			return p, err
		}
		f.skipped, f.firstFault = f.skipped+1, cmp.Or(f.firstFault, fault)
		_, _ = f.in.Discard(1) // it has been peeked at
	}
}

func (f *file) peekRecord(head []byte) (archive.Packet, error) {
	h, err := parseHeader(head)
	if err != nil {
		return archive.Packet{}, err
	}
	record, err := f.in.Peek(h.length)
	switch {
	case err != nil || holdsAnother(record):
		return archive.Packet{}, errCutShort
	case !isSound(record):
		return archive.Packet{}, errChecksum
	}
	return h.packet(slices.Clone(record)), nil
}

// holdsAnother reports whether a record of version 2 was cut short, and the same station's next one
// begins within it.
func holdsAnother(record []byte) bool {
	const stationAt, stationEnd = 8, 13
	if Version(record) != 2 {
		return false
	}
	for at := fixedSize2; at+fixedSize2 <= len(record); at++ {
		if rest := record[at:]; string(rest[stationAt:stationEnd]) == string(record[stationAt:stationEnd]) && Version(rest) == 2 {
			return true
		}
	}
	return false
}
