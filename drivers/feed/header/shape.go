package header

import (
	"bytes"

	"downlink/archive/dcp"
	"downlink/drivers/feed/internal/scan"
)

// The shapes of a header, as scan.Fits reads them. Vitel's lacks the code, has
// a status in place of the source, and states a length that is 4 too great.
const (
	standard = "FFFFFFFF" + "99999999999" + "A" + "......" + "__9" + ".**" + "____9"
	vitel    = "FFFFFFFF" + "99999999999" + "99+..." + "__9" + "A.." + "____9"
	// A run of digits and then an address fit the standard shape too. They have
	// hex digits where a header has its offset's sign and its modulation index.
	falseStart = "********" + "***********" + "***" + "F*F"

	codeAt      = 19
	vitelExcess = 4
)

// wrappers are the words that clients put around messages.
var (
	startMark, endMark = []byte("//START"), []byte("//END")

	wrappers = [][]byte{startMark, endMark, []byte("<PRE>"), []byte("</PRE>"), []byte("\uFEFF")}
)

// maxWrapping is the most that is expected between two messages.
const maxWrapping = 64

// parse returns the header that data begins with and its size there, or 0.
// source, if not empty, replaces the status of a Vitel header.
func parse(data []byte, source string) (dcp.Header, int) {
	var h dcp.Header
	var size int
	switch {
	case len(data) >= len(standard) && scan.Fits(data, standard) && !scan.Fits(data, falseStart):
		size = copy(h[:], data)
	case len(data) >= len(vitel) && scan.Fits(data, vitel):
		size = copy(h[:codeAt], data) + copy(h[codeAt+1:], data[codeAt:])
		h[codeAt] = byte(dcp.Good)
		if h.Length() < vitelExcess {
			return h, 0
		}
		h.SetLength(h.Length() - vitelExcess)
		if source != "" {
			h.SetSource(source)
		}
	default:
		return h, 0
	}
	if _, err := dcp.ParseHeader(h[:]); err != nil {
		return h, 0
	}
	return h, size
}

func isHeader(data []byte) bool {
	_, size := parse(data, "")
	return size > 0
}

// originOf tells a message's last hop from the size of its header in the stream.
func originOf(headerSize int) dcp.Flags {
	if headerSize == len(vitel) {
		return dcp.Flags(0).WithOrigin(dcp.FromDRGS)
	}
	return dcp.Flags(0).WithOrigin(dcp.FromOther)
}

// findHeader returns the offset of the first whole header in data, or -1.
func findHeader(data []byte) int {
	const lastDigit = codeAt - 1
	for i := 0; i+len(vitel) <= len(data); i++ {
		if data[i+lastDigit]-'0' > 9 {
			i += lastDigit - 8 // no header can have its time here
		} else if isHeader(data[i:]) {
			return i
		}
	}
	return -1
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

// wrapping returns the length of the wrapper that data begins with, or 0.
func wrapping(data []byte) int {
	if len(data) > 0 && bytes.IndexByte([]byte("\x01\x02\x03\r\n\t =\x1A"), data[0]) >= 0 {
		return 1
	}
	for _, word := range wrappers {
		if bytes.HasPrefix(data, word) {
			return len(word)
		}
	}
	return 0
}

// skipWrapping returns what follows the wrappers that data begins with.
func skipWrapping(data []byte) []byte {
	rest := data
	for n := wrapping(rest); n > 0 && len(data)-len(rest) < maxWrapping; n = wrapping(rest) {
		rest = rest[n:]
	}
	return rest
}

// cutEndLine returns what follows the line end between a marked body and its //END.
// That is required: a body that is one byte short swallows it.
func cutEndLine(data []byte) (rest []byte, found bool) {
	return bytes.CutPrefix(bytes.TrimPrefix(data, []byte("\r")), []byte("\n"))
}
