package layout

import "encoding/binary"

// StreamsName is the file that holds the table of streams, which is derived
// data: it only spares a large archive a full scan.
const StreamsName = "streams"

// A Point is one record of a stream, with the span of its data in microseconds.
type Point struct {
	Seq        uint64
	Start, End int64
}

// A StreamRow is one stream. GOES streams are known by a number, others by name.
type StreamRow struct {
	Number      uint64
	Name        string
	Kind        Kind
	First, Last Point
}

// EncodeStreams returns the file for a table that covers the records up to a
// sequence number.
func EncodeStreams(through uint64, rows func(yield func(StreamRow) bool)) []byte {
	b := le.AppendUint64(nil, through)
	var f Fields
	for row := range rows {
		f = f[:0].Add(tagSequence, int64(row.Kind), int64(row.Number))
		for _, p := range [...]Point{row.First, row.Last} {
			f = f.Add(tagSpan, int64(p.Seq), p.Start, p.End-p.Start)
		}
		f = f.addName(row.Name)
		b = append(binary.AppendUvarint(b, uint64(len(f))), f...)
	}
	return wrap(streamsMagic, b)
}

// DecodeStreams passes each row of the file to add.
func DecodeStreams(file []byte, add func(StreamRow)) (through uint64, err error) {
	b, err := unwrap(streamsMagic, file)
	if err != nil || len(b) < 8 {
		return 0, ErrDamaged
	}
	through, b = le.Uint64(b), b[8:]
	for len(b) > 0 {
		fields, rest, ok := cutSized(b)
		if !ok {
			return 0, ErrDamaged
		}
		var row StreamRow
		for tag, v := range Fields(fields).All {
			switch tag {
			case tagSequence:
				row.Kind, row.Number = Kind(v.Next()), uint64(v.Next())
			case tagSpan:
				seq, start := v.Next(), v.Next()
				row.First, row.Last = row.Last, Point{uint64(seq), start, start + v.Next()}
			case tagName:
				row.Name = string(v)
			}
		}
		add(row)
		b = rest
	}
	return through, nil
}
