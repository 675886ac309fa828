package hrit

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	"downlink/drivers/feed/hrit/internal/ccsds"
)

// The blocks of a DCSH file (HRIT DCS File Format, revision 1). Their numbers
// are little-endian.
const (
	blockMessage = 1
	blockMissed  = 2

	emptyBlock   = 5 // id, length and CRC
	messageStart = 39
	missedSize   = 29
	crc16Size    = 2

	// maxBadBlocks bounds the checksums spent on searching one damaged file.
	maxBadBlocks = 256
)

// Bits of a block's flag byte.
const (
	flagBaud         = 0x07
	flagCS2          = 0x08
	flagParityErrors = 0x10
	flagNoEOT        = 0x20
)

var (
	errBlockCRC       = errors.New("HRIT DCS block fails its CRC-16")
	errBlockMalformed = errors.New("HRIT DCS block is too short or has no valid time")
)

// A condition says what is known of the bytes that hold blocks.
type condition int

const (
	soundFile   condition = iota // its CRC-32 is good
	damagedFile                  // it has been reported
	fragment                     // it may begin inside a block
)

// readBlocks reads the present layout, DCSH. After a bad block it searches for
// the next one that its CRC proves.
func (d *Decoder) readBlocks(content []byte, of condition) {
	aligned := of != fragment
	for bad := 0; len(content) >= emptyBlock && bad < maxBadBlocks; {
		block := content[:min(len(content), int(binary.LittleEndian.Uint16(content[1:])))]
		m, known, err := parseBlock(block)
		if aligned || known && err == nil {
			if endsInCRC16(block) {
				d.takeBlock(m, known, err)
				content, aligned = content[len(block):], true
				continue
			}
			bad++
		}
		if aligned {
			d.scanner.Counts.BadChecksums++
			if of != damagedFile {
				d.report(errBlockCRC)
			}
		}
		content, aligned = content[1:], false
		d.scanner.Counts.SkippedBytes++
	}
	if !aligned || of == soundFile || len(content) != crc32Size {
		d.scanner.Counts.SkippedBytes += uint64(len(content))
	}
}

func endsInCRC16(block []byte) bool {
	n := len(block) - crc16Size
	return len(block) >= emptyBlock && ccsds.CRC16(block[:n]) == binary.LittleEndian.Uint16(block[n:])
}

func (d *Decoder) takeBlock(m dcp.Message, known bool, err error) {
	if err != nil {
		d.report(err)
	}
	if err != nil || !known {
		return
	}
	// A step back or a great leap is a restart, or files read out of order.
	const greatestGap = 1 << 16
	if lost := (m.Sequence - d.sequence - 1) & 0xFFFFFF; d.hasSequence && lost < greatestGap {
		d.scanner.Counts.Gaps += uint64(lost)
	}
	d.sequence, d.hasSequence = m.Sequence, true
	m.Body = bytes.Clone(m.Body)
	d.results = append(d.results, result{message: m})
}

// parseBlock returns a message whose body is a slice of block. known is false
// for a kind of block that a later revision may add.
func parseBlock(block []byte) (m dcp.Message, known bool, err error) {
	var ok bool
	switch {
	case len(block) == 0 || block[0] != blockMessage && block[0] != blockMissed:
		return m, false, nil
	case block[0] == blockMessage && len(block) >= messageStart+crc16Size:
		m, ok = parseMessage(block)
	case block[0] == blockMissed && len(block) >= missedSize:
		m, ok = parseMissed(block)
	}
	if !ok {
		return m, true, errBlockMalformed
	}
	m.Sequence, m.HasSequence = binary.LittleEndian.Uint32(block[3:])&0xFFFFFF, true
	m.Flags = m.Flags.WithOrigin(dcp.FromHRIT).WithBaud([8]int{1: 100, 2: 300, 3: 1200}[block[6]&flagBaud])
	return m, true, nil
}

// parseMessage builds the header as the LRGS does, so that clients see no difference.
func parseMessage(block []byte) (m dcp.Message, ok bool) {
	m.CarrierStart, ok = parseBCD(block[12:19])
	if !ok {
		return m, false
	}
	m.CarrierStop, _ = parseBCD(block[19:26]) // the message is worth keeping without it
	word := func(at int) int { return int(binary.LittleEndian.Uint16(block[at:])) }
	strength, offset, goodPhase := word(26)&0x3FF, int(int16(word(28)<<2)>>2), int(block[32])
	m.Signal = dcp.Signal{
		Strength:   float64(strength) / 10,
		Offset:     float64(offset) / 10,
		PhaseNoise: float64(word(30)&0xFFF) / 100,
		GoodPhase:  float64(goodPhase) / 2,
	}
	m.Body = block[messageStart : len(block)-crc16Size]
	fields := dcp.HeaderFields{
		Address: dcp.Address(binary.LittleEndian.Uint32(block[8:])), Time: m.CarrierStart,
		Strength: strength / 10, Offset: offset / 10, Modulation: "UNHL"[word(30)>>14],
		Quality: feed.Quality(m.Signal.GoodPhase), Source: sourceCode(block[35:37]), Length: len(m.Body),
	}
	if offset < 0 { // keep the sign of less than 1 Hz
		fields.Offset = min(fields.Offset, -1)
	}
	fields.Channel, fields.Spacecraft = parseChannel(block[33:])

	m.Flags = dcp.ParityBits.WithARM(block[7])
	if block[6]&flagParityErrors != 0 {
		m.Flags, fields.Code = m.Flags|dcp.ParityErrors, dcp.Damaged
	}
	if block[6]&flagCS2 != 0 {
		m.Flags |= dcp.CS2
	}
	if block[6]&flagNoEOT != 0 {
		m.Flags |= dcp.NoEOT
	}
	m.Header = fields.Header()
	return m, true
}

// parseMissed gives the same status message as a missed block of DAMS-NT.
func parseMissed(block []byte) (m dcp.Message, ok bool) {
	m.CarrierStop, ok = parseBCD(block[18:25])
	if !ok {
		return m, false
	}
	m.CarrierStart, _ = parseBCD(block[11:18])
	m.Body = []byte(dcp.MissingBody)
	fields := dcp.HeaderFields{
		Address: dcp.Address(binary.LittleEndian.Uint32(block[7:])), Time: m.CarrierStop,
		Code: dcp.Missing, Length: len(m.Body),
	}
	fields.Channel, fields.Spacecraft = parseChannel(block[25:])
	m.Header = fields.Header()
	return m, true
}

func parseChannel(field []byte) (channel int, spacecraft byte) {
	word := binary.LittleEndian.Uint16(field)
	return int(word & 0x3FF), "UEWCU"[min(word>>12, 4)]
}

// sourceCode returns "" for a field that would put control characters in a header.
func sourceCode(field []byte) string {
	if slices.ContainsFunc(field, func(c byte) bool { return c < ' ' || c > '~' }) {
		return ""
	}
	return string(field)
}

// parseBCD reads YYDDDHHMMSSmmm from seven bytes, the last digits first.
func parseBCD(field []byte) (time.Time, bool) {
	packed := [7]byte(field)
	slices.Reverse(packed[:])
	var digits [14]byte
	hex.Encode(digits[:], packed[:])
	if bytes.ContainsAny(digits[:], "abcdef") { // spares a search the cost of an error
		return time.Time{}, false
	}
	t, err := dcp.ParseTime(digits[:])
	return t, err == nil
}
