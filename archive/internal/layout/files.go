// Package layout is the archive's format on disk, as docs/reference/archive-format.md
// describes it. It does no I/O. All numbers are little-endian.
package layout

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

// Format is the version that this package writes, and the highest it reads.
const Format = 1

// ErrDamaged means that a checksum or a length does not fit.
var ErrDamaged = errors.New("damaged")

// A NewerError reports an intact file of a later format.
type NewerError struct{ Format int }

func (e NewerError) Error() string { return fmt.Sprintf("format %d", e.Format) }

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Every file opens with an envelope: magic, format, payload length, payload and
// checksum. Later formats must keep it, so that this one can refuse them.
const (
	envelopeHead = 16
	envelopeSize = envelopeHead + 4

	ringMagic    = "DLNKRING"
	segmentMagic = "DLNKSEGM"
	indexMagic   = "DLNKINDX"
	streamsMagic = "DLNKSTRM"
)

func wrap(magic string, payload []byte) []byte {
	b := le.AppendUint32(le.AppendUint32([]byte(magic), Format), uint32(len(payload)))
	b = append(b, payload...)
	return le.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

func unwrap(magic string, b []byte) (payload []byte, err error) {
	if len(b) < envelopeSize || string(b[:8]) != magic || le.Uint32(b[12:]) > uint32(len(b)-envelopeSize) {
		return nil, ErrDamaged
	}
	end := envelopeHead + int(le.Uint32(b[12:]))
	if crc32.Checksum(b[:end], castagnoli) != le.Uint32(b[end:]) {
		return nil, ErrDamaged
	}
	if format := le.Uint32(b[8:]); format > Format {
		return nil, NewerError{int(format)}
	}
	return b[envelopeHead:end], nil
}

type fixedPayload interface{ Ring | Header | indexHead }

func wrapFixed[T fixedPayload](magic string, value T) []byte {
	payload, err := binary.Append(nil, le, value)
	if err != nil {
		panic(err) // only a field of no fixed size can cause this
	}
	return wrap(magic, payload)
}

func unwrapFixed[T fixedPayload](magic string, b []byte) (value T, err error) {
	payload, err := unwrap(magic, b)
	if err != nil {
		return value, err
	}
	if _, err := binary.Decode(payload, le, &value); err != nil {
		return value, ErrDamaged
	}
	return value, nil
}

// RingName is the file that holds a Ring.
const RingName = "ring"

// A Ring is the state of the archive as a whole.
type Ring struct {
	Size int64
	// Floor is the least sequence number that may be issued next.
	Floor uint64
	// Tail was the newest segment, all flushed, when this was written. Clean
	// says that nothing has been added to it since.
	Tail  Extent
	Clean bool
	Clock Clock
}

// A Clock says which records were stamped since the machine booted, and by what
// setting of its clock.
type Clock struct {
	Boot uint64 // differs from boot to boot; 0 if unknown
	Skew int64  // wall time less time since boot, in microseconds
	From uint64 // the first sequence number of this boot
}

// Encode returns the file's content.
func (r Ring) Encode() []byte { return wrapFixed(ringMagic, r) }

// DecodeRing reads the file's content.
func DecodeRing(b []byte) (Ring, error) { return unwrapFixed[Ring](ringMagic, b) }

// An ID names a segment. It is spelled out in the file's name, so that records
// can be verified when the header is lost.
type ID struct {
	Base uint64 // sequence number of the first record
	Salt uint32
}

// SegmentName returns the name of the file of records.
func (id ID) SegmentName() string { return id.name(".seg") }

// IndexName returns the name of the file of indexes.
func (id ID) IndexName() string { return id.name(".idx") }

// Names are made and read without fmt, which took a third of a large archive's start.
func (id ID) name(suffix string) string {
	var b [12]byte
	binary.BigEndian.PutUint64(b[:], id.Base)
	binary.BigEndian.PutUint32(b[8:], id.Salt)
	return hex.EncodeToString(b[:8]) + "-" + hex.EncodeToString(b[8:]) + suffix
}

// ParseName reads the ID from the name of either file.
func ParseName(name string) (id ID, ok bool) {
	base, rest, _ := strings.Cut(name, "-")
	salt, suffix, _ := strings.Cut(rest, ".")
	id.Base, _ = strconv.ParseUint(base, 16, 64) // what is not a number fails the comparison
	wide, _ := strconv.ParseUint(salt, 16, 32)
	id.Salt = uint32(wide)
	return id, (suffix == "seg" || suffix == "idx") && name == id.name("."+suffix)
}

// An Extent says how far a segment's records reach.
type Extent struct {
	Base  uint64
	End   uint32 // offset after the last record
	Count uint32 // sequence numbers used
	Torn  uint32 // of those, records that a power cut took before their flush
}

// Next returns the first sequence number after the extent.
func (e Extent) Next() uint64 { return e.Base + uint64(e.Count) }

// Limits of a segment.
const (
	HeaderSize = 64
	MaxRecords = 1 << 17
	MinSegment = 64 << 10
	MaxSegment = 16 << 20
)

// A Header opens a segment.
type Header struct {
	ID       ID
	Capacity uint32 // the file's size until it is sealed
	RingSize int64  // stands in if the ring file is lost
	// Previous vouches for the segment before this one, so that its loss or
	// truncation is noticed.
	Previous Extent
}

// Encode returns HeaderSize bytes.
func (h Header) Encode() []byte { return wrapFixed(segmentMagic, h) }

// DecodeHeader reads the start of a segment.
func DecodeHeader(b []byte) (Header, error) { return unwrapFixed[Header](segmentMagic, b) }
