package hrit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"

	"downlink/archive/dcp"
	"downlink/drivers/feed/hrit/internal/ccsds"
	"downlink/drivers/feed/internal/scan"
)

// The layout of an LRIT file's first header record.
const (
	lritPrimarySize = 16
	lritTypeDCS     = 130
)

// The layout of a DCS file.
const (
	dcsSizeAt     = 32
	dcsTypeAt     = 44
	dcsHeaderSize = 64
	crc32Size     = 4
)

var (
	lritStart = []byte{0, 0, lritPrimarySize, lritTypeDCS}

	errNotDCS = errors.New("LRIT file of the DCS type does not hold a DCS file")
)

// lritHeaderSize returns the length of all the header records of the LRIT DCS
// file that data, of at least lritPrimarySize bytes, begins with.
func lritHeaderSize(data []byte) (size int, ok bool) {
	const maxHeaders = 4096 // a real one has 54
	stated := binary.BigEndian.Uint32(data[4:])
	return int(stated), bytes.HasPrefix(data, lritStart) && stated >= lritPrimarySize && stated <= maxHeaders
}

func isOtherLRIT(data []byte) bool {
	return len(data) >= lritPrimarySize && bytes.HasPrefix(data, lritStart[:3]) && data[3] != lritTypeDCS && data[4]|data[5] == 0
}

// dcsShape is the start of a DCS file, as scan.Fits reads it: a name, a size
// and an origin. The type is next.
const dcsShape = "p..............................." + "9_______" + "...."

// looksLikeDCS reports whether data, for as far as it goes, begins a DCS file.
func looksLikeDCS(data []byte) bool {
	return scan.Fits(data, dcsShape+"DCS")
}

// dcsFileSize returns the size that a DCS file's header states.
func dcsFileSize(header []byte) (int, error) {
	size, err := strconv.Atoi(string(bytes.TrimSpace(header[dcsSizeAt : dcsSizeAt+8])))
	if err != nil || size < dcsHeaderSize+crc32Size || size > ccsds.MaxFileSize {
		return 0, fmt.Errorf("DCS file states a size of %q; the limit is %d", header[dcsSizeAt:dcsSizeAt+8], ccsds.MaxFileSize)
	}
	return size, nil
}

// endsInCRC32 reports whether data ends with the CRC-32 of the rest of it.
func endsInCRC32(data []byte) bool {
	n := len(data) - crc32Size
	return crc32.ChecksumIEEE(data[:n]) == binary.LittleEndian.Uint32(data[n:])
}

// findNextFile returns where a second DCS file begins in file.
func findNextFile(file []byte) (at int, found bool) {
	for at = dcsHeaderSize; at+dcsHeaderSize <= len(file); at++ {
		if file[at] == 'p' && looksLikeDCS(file[at:]) && endsInCRC32(file[at:at+dcsHeaderSize]) {
			return at, true
		}
	}
	return 0, false
}

// readLRIT takes the messages out of a file that came in packets. Its start is
// missing where a frame was lost, and where the stream was taken up.
func (d *Decoder) readLRIT(file []byte, hasStart bool) {
	if hasStart && len(file) >= lritPrimarySize {
		if size, ok := lritHeaderSize(file); ok && len(file) >= size+dcsHeaderSize {
			d.readDCS(file[size:])
			return
		}
	}
	if hasStart {
		d.report(errNotDCS)
	}
	d.readBlocks(file, fragment)
}

// readDCS takes the messages out of a DCS file of at least dcsHeaderSize bytes.
// If the file is damaged, it keeps those that a checksum of their own vouches for.
func (d *Decoder) readDCS(file []byte) {
	name, layout := bytes.TrimSpace(file[:dcsSizeAt]), string(file[dcsTypeAt:dcsTypeAt+4])
	if size, err := dcsFileSize(file); err == nil && size < len(file) && endsInCRC32(file[:size]) {
		file = file[:size]
	}
	content := file[dcsHeaderSize:]
	sound := len(content) >= crc32Size && endsInCRC32(file[:dcsHeaderSize]) && endsInCRC32(file)
	if sound {
		content = content[:len(content)-crc32Size]
	} else {
		d.scanner.Counts.BadChecksums++
		d.report(fmt.Errorf("DCS file %q fails its CRC-32", name))
	}
	switch {
	case sound && layout == "DCSH":
		d.readBlocks(content, soundFile)
	case sound && layout == "DCSD":
		d.readRecords(content)
	case sound:
		d.report(errNotDCS)
	case layout != "DCSD": // the damage may be in the layout's name
		d.readBlocks(content, damagedFile)
	}
}

// readRecords reads the older layout, DCSD, which the LRGS writes.
func (d *Decoder) readRecords(content []byte) {
	const (
		recordHeader = 4
		hasCarrier   = 0x1000
	)
	for len(content) > recordHeader {
		m, rest, err := dcp.Parse(content[recordHeader:])
		if err != nil || content[0] != 2 || content[1] != 2 {
			content = content[1:]
			d.scanner.Counts.SkippedBytes++
			continue
		}
		bits := uint32(binary.BigEndian.Uint16(content[2:]))
		m.Body = bytes.Clone(m.Body)
		m.Flags = dcp.FlagsFromLRGS(bits).WithKind(dcp.KindGOES).WithOrigin(dcp.FromHRIT)
		// The times are written as in DAMS-NT.
		if bits&hasCarrier != 0 && len(rest) >= dcp.DAMSNTCarrierSize && m.ParseDAMSNTCarrier(rest[:dcp.DAMSNTCarrierSize]) == nil {
			rest = rest[dcp.DAMSNTCarrierSize:]
		}
		d.results = append(d.results, result{message: m})
		content = rest
	}
	d.scanner.Counts.SkippedBytes += uint64(len(content))
}
