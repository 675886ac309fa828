package layout

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
)

// A Kind says what a record's data is. Readers pass over kinds they do not know.
type Kind uint8

// The kinds of format 1. There is room for 15.
const (
	KindGOES Kind = 1 + iota
	KindOther
	KindPacket
	KindPublication
	KindCorrection
)

// The frame of a record, by offset.
const (
	marker = 0xD7

	atChecksum = 1
	atLength   = 5  // 3 bytes, of the whole record
	atOrdinal  = 8  // 3 bytes: 17 bits of ordinal, 4 of kind, then flags
	atStamp    = 11 // 7 bytes, signed microseconds
	frameSize  = 18 // then the length of the fields, the fields and the data

	kindShift   = 17
	ownTimeFlag = 1 << 21

	maxRecord = 1 << 18
)

// A Record is one entry of a segment. Fields and Data are slices of the segment.
type Record struct {
	Ordinal uint32 // the sequence number less the segment's base
	Kind    Kind
	// Stamp is the arrival time in Unix microseconds, before any correction.
	// OwnTime says that it came with the message and is never corrected.
	Stamp   int64
	OwnTime bool
	Fields  Fields
	Data    []byte
}

// Size returns at least the bytes that Append adds.
func (r *Record) Size() int { return frameSize + 3 + len(r.Fields) + len(r.Data) }

// Append frames r for a given offset of a segment. Data may come in two parts.
func (r *Record) Append(dst []byte, salt, offset uint32, moreData []byte) []byte {
	start := len(dst)
	bits := r.Ordinal | uint32(r.Kind)<<kindShift
	if r.OwnTime {
		bits |= ownTimeFlag
	}
	var frame [frameSize + 1]byte
	frame[0] = marker
	le.PutUint32(frame[atOrdinal:], bits)
	le.PutUint64(frame[atStamp:], uint64(r.Stamp))
	dst = binary.AppendUvarint(append(dst, frame[:frameSize]...), uint64(len(r.Fields)))
	dst = append(append(append(dst, r.Fields...), r.Data...), moreData...)

	b := dst[start:]
	b[atLength], b[atLength+1], b[atLength+2] = byte(len(b)), byte(len(b)>>8), byte(len(b)>>16)
	le.PutUint32(b[atChecksum:], checksum(b, salt, offset))
	return dst
}

// checksum ties a record to its place, so that neither a stale block nor a
// body that imitates a record can pass.
func checksum(record []byte, salt, offset uint32) uint32 {
	return crc32.Update(salt^offset, castagnoli, record[atLength:])
}

// Decode verifies the record at the start of b, which lies at an offset of its
// segment, and fills r. It returns the record's size, or 0 if there is none.
func (r *Record) Decode(b []byte, salt, offset uint32) int {
	if len(b) <= frameSize || b[0] != marker {
		return 0
	}
	size := int(le.Uint32(b[atLength:]) & 0xFFFFFF)
	if size <= frameSize || size > min(len(b), maxRecord) {
		return 0
	}
	b = b[:size:size]
	if checksum(b, salt, offset) != le.Uint32(b[atChecksum:]) {
		return 0
	}
	fields, data, ok := cutSized(b[frameSize:])
	bits := le.Uint32(b[atOrdinal:])
	kind := Kind(bits >> kindShift & 15)
	if !ok || kind == KindGOES && len(data) < goesHeaderSize {
		return 0
	}
	r.Ordinal, r.Kind, r.OwnTime = bits&(MaxRecords-1), kind, bits&ownTimeFlag != 0
	r.Stamp = int64(le.Uint64(b[atStamp-1:])) >> 8
	r.Fields, r.Data = fields, data
	return size
}

// cutSized splits b after a value that is preceded by its length.
func cutSized(b []byte) (value, rest []byte, ok bool) {
	if len(b) > 0 && b[0] < 0x80 && int(b[0]) < len(b) { // nearly always
		return b[1 : 1+b[0]], b[1+b[0]:], true
	}
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return nil, nil, false
	}
	return b[n : n+int(size)], b[n+int(size):], true
}

// A Segment is the bytes of a segment file, up to the end of its records.
type Segment struct {
	ID   ID
	Data []byte
}

// At fills r from the record at an offset, and returns its size or 0.
func (s Segment) At(offset int, r *Record) int {
	if offset >= len(s.Data) {
		return 0
	}
	return r.Decode(s.Data[offset:], s.ID.Salt, uint32(offset))
}

// Find fills r from the first sound record that starts in [from, to), and
// returns its offset and size. The size is 0 if there is none.
func (s Segment) Find(from, to int, r *Record) (offset, size int) {
	to = min(to, len(s.Data))
	for offset = from; offset < to; offset++ {
		if s.Data[offset] != marker {
			skip := bytes.IndexByte(s.Data[offset:to], marker)
			if skip < 0 {
				break
			}
			offset += skip
		}
		if offset > from && !s.mayBeginAt(offset) {
			continue
		}
		size = s.At(offset, r)
		if size > 0 {
			return offset, size
		}
	}
	return to, 0
}

// mayBeginAt spares a hunt the checksums of most bytes that only look like a marker. In data that repeats,
// those could be long and many.
func (s Segment) mayBeginAt(offset int) bool {
	if offset+frameSize >= len(s.Data) {
		return false
	}
	bits := le.Uint32(s.Data[offset+atOrdinal:]) & 0xFFFFFF
	return bits < 2*ownTimeFlag && bits>>kindShift&15 != 0
}

// All yields each sound record, which is good until the next.
func (s Segment) All(yield func(*Record) bool) {
	var r Record
	for from := HeaderSize; ; {
		offset, size := s.Find(from, len(s.Data), &r)
		if size == 0 || !yield(&r) {
			return
		}
		from = offset + size
	}
}
