// Package header reads streams in which each message is its 37-byte header and
// its body, in any wrapping: saved client output, ground stations' sockets and
// Vitel demodulators. It is exported only for wiring.
//
// Nothing marks a frame but the header's shape, and nothing checks the body.
package header

import (
	"bytes"
	"errors"
	"io"

	"downlink/archive/dcp"
	"downlink/drivers"
	"downlink/drivers/internal/scan"
)

// The shapes of a header, as scan.Fits reads them. Vitel's lacks the code, has
// a status in place of the source, and states a length that is 4 too great.
const (
	standard = "FFFFFFFF" + "99999999999" + "A" + "......" + "__9" + ".**" + "____9"
	vitel    = "FFFFFFFF" + "99999999999" + "99+..." + "__9" + "A.." + "____9"

	codeAt      = 19
	vitelExcess = 4
	// evidence is how much of a header shows that a stream was cut in one,
	// and did not just end in a word that looks like hex.
	evidence = 10
)

// wrappers are the words that clients put around messages.
var (
	startMark, endMark = []byte("//START"), []byte("//END")

	wrappers = [][]byte{startMark, endMark, []byte("<PRE>"), []byte("</PRE>"), []byte("\uFEFF")}
)

const editedHint = "; if this is a saved file, an editor or a transfer may have changed its line ends"

var (
	errCutShort  = errors.New("message is shorter than its header states" + editedHint)
	errNoEndMark = errors.New("message does not end at its //END" + editedHint)
)

// A Decoder is a drivers.Decoder of headers and bodies.
type Decoder struct {
	scanner *scan.Scanner
	source  string
	message dcp.Message
	marked  bool // the next message follows //START
	// overlap is the number of bytes at the front that ended the last body.
	// They are searched again: had that message lost a few bytes, the next
	// header would start among them.
	overlap int
}

// NewDecoder returns a Decoder of r. options.Source replaces the status of Vitel headers.
func NewDecoder(r io.Reader, options drivers.Options) *Decoder {
	return &Decoder{scanner: scan.New(r), source: options.Source}
}

// Next implements drivers.Decoder.
func (d *Decoder) Next() (dcp.Message, error) {
	if err := d.scanner.Next(d.judge); err != nil {
		return dcp.Message{}, err
	}
	return d.message, nil
}

// Counts implements drivers.Decoder.
func (d *Decoder) Counts() drivers.Counts { return d.scanner.Counts }

func (d *Decoder) judge(data []byte, last bool) scan.Verdict {
	if d.overlap > 0 {
		return d.judgeOverlap(data, last)
	}
	if n := wrapping(data); n > 0 {
		d.marked = bytes.HasPrefix(data, startMark) || d.marked && n == 1
		return scan.Filler(n)
	}
	header, size := d.parse(data)
	switch {
	case size > 0:
		v := d.judgeMessage(data, header, size, last)
		d.marked = d.marked && v == scan.More()
		return v
	case undecided(data) && len(data) >= evidence:
		return scan.More()
	case undecided(data):
		return scan.Undecided(last)
	}
	return scan.Noise(1)
}

func (d *Decoder) judgeOverlap(data []byte, last bool) scan.Verdict {
	for i := range d.overlap {
		_, size := d.parse(data[i:])
		if size == 0 && (last || !undecided(data[i:])) {
			continue
		}
		d.overlap -= i
		switch {
		case i > 0:
			return scan.Filler(i)
		case size == 0:
			return scan.More()
		}
		d.overlap = 0
		d.scanner.Counts.Damaged++ // too late for the last message, which has gone out
		return d.judge(data, last)
	}
	n := d.overlap
	d.overlap = 0
	return scan.Filler(n)
}

func (d *Decoder) judgeMessage(data []byte, header dcp.Header, start int, last bool) scan.Verdict {
	end := start + header.Length()
	if len(data) < end {
		return scan.More()
	}
	if d.marked {
		// The line end is required: a body that is one byte short swallows it.
		rest, ended := bytes.CutPrefix(bytes.TrimPrefix(data[end:], []byte("\r")), []byte("\n"))
		if len(rest) > 0 && (!ended || !scan.Begins(rest, endMark)) {
			return scan.Damaged(start, errNoEndMark)
		}
		if len(rest) < len(endMark) && !last {
			return scan.More()
		}
	}
	// A body may quote a header. It has swallowed the next message only if
	// what follows it is no proper continuation either.
	if inner := d.findHeader(data[start:end]); inner >= 0 {
		rest := data[end:]
		for n := wrapping(rest); n > 0 && len(data)-len(rest) < end+maxWrapping; n = wrapping(rest) {
			rest = rest[n:]
		}
		_, size := d.parse(rest)
		switch {
		case size == 0 && undecided(rest) && !last:
			return scan.More()
		case size == 0 && len(rest) > 0:
			return scan.Damaged(start+inner, errCutShort)
		}
	}
	d.message = dcp.Message{Header: header, Body: bytes.Clone(data[start:end]), Flags: dcp.Flags(0).WithOrigin(dcp.FromOther)}
	if start == len(vitel) {
		d.message.Flags = d.message.Flags.WithOrigin(dcp.FromDRGS)
	}
	d.overlap = min(end-start, dcp.HeaderSize-1)
	return scan.Frame(end - d.overlap)
}

// findHeader returns the offset of the first whole header in body, or -1.
func (d *Decoder) findHeader(body []byte) int {
	const lastDigit = codeAt - 1
	for i := 0; i+len(vitel) <= len(body); i++ {
		if body[i+lastDigit]-'0' > 9 {
			i += lastDigit - 8 // no header can have its time here
		} else if _, size := d.parse(body[i:]); size > 0 {
			return i
		}
	}
	return -1
}

// parse returns the header that data begins with and its size there, or 0.
func (d *Decoder) parse(data []byte) (dcp.Header, int) {
	var h dcp.Header
	var size int
	switch {
	case len(data) >= len(standard) && scan.Fits(data, standard):
		size = copy(h[:], data)
	case len(data) >= len(vitel) && scan.Fits(data, vitel):
		size = copy(h[:codeAt], data) + copy(h[codeAt+1:], data[codeAt:])
		h[codeAt] = byte(dcp.Good)
		if h.Length() < vitelExcess {
			return h, 0
		}
		h.SetLength(h.Length() - vitelExcess)
		if d.source != "" {
			h.SetSource(d.source)
		}
	default:
		return h, 0
	}
	if _, err := dcp.ParseHeader(h[:]); err != nil {
		return h, 0
	}
	return h, size
}

// undecided reports whether more bytes could make data a header or a wrapper.
func undecided(data []byte) bool {
	for _, word := range wrappers {
		if len(data) < len(word) && scan.Begins(data, word) {
			return true
		}
	}
	return len(data) < len(standard) && scan.Fits(data, standard) || len(data) < len(vitel) && scan.Fits(data, vitel)
}

// maxWrapping is the most that is expected between two messages.
const maxWrapping = 64

// wrapping returns the length of the wrapper that data begins with, or 0.
func wrapping(data []byte) int {
	if len(data) > 0 && bytes.IndexByte([]byte("\x01\x02\x03\r\n\t ="), data[0]) >= 0 {
		return 1
	}
	for _, word := range wrappers {
		if bytes.HasPrefix(data, word) {
			return len(word)
		}
	}
	return 0
}
