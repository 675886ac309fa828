package header

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf8"
)

// An edit is something that saving or moving a file does to the bodies in it.
type edit struct {
	cause string
	// couldGive reports whether the edit could have left a file with this text.
	couldGive func(text []byte) bool
	// undo returns the byte that was first in data before the edit, and the size
	// that it has now. A size of 0 says that the edit cannot have made data.
	undo func(data []byte, previous byte) (original byte, size int)
	// lossy says that undo finds the body's end, but not its bytes.
	lossy bool
}

var (
	cr, lf, crlf = []byte("\r"), []byte("\n"), []byte("\r\n")

	edits = [...]edit{
		{cause: "line ends were changed to CR LF", couldGive: hasOnlyCRLF, undo: undoCRLF},
		{cause: "line ends were changed to LF", couldGive: lacks(crlf), undo: undoLF},
		{cause: "line ends were changed to CR", couldGive: lacks(lf), undo: undoCR},
		{cause: "bytes were written as escapes, as by getDcpMessages -e", couldGive: anyText, undo: undoEscape},
		{
			cause:     "bytes that are not text were replaced, as by an editor or by getDcpMessages without -e",
			couldGive: anyText, undo: undoRecoding, lossy: true,
		},
	}
)

// maxGrowth is the most bytes that an edit makes of one: a backslash and three digits.
const maxGrowth = 4

func anyText([]byte) bool { return true }

func hasOnlyCRLF(text []byte) bool { return bytes.Count(text, lf) == bytes.Count(text, crlf) }

func lacks(lineEnd []byte) func([]byte) bool {
	return func(text []byte) bool { return !bytes.Contains(text, lineEnd) }
}

// apply returns the body of the given length that data begins with, as it was
// before the edit, and its size in data. changed is false if the edit would have
// left this body alone or cannot have made it. The body is short if it does not fit.
func (e *edit) apply(data []byte, length int) (body []byte, size int, changed bool) {
	body = make([]byte, 0, min(length, len(data)))
	for previous := byte(0); len(body) < length && size < len(data); {
		original, n := e.undo(data[size:], previous)
		switch {
		case n == inserted && original == '\r' && len(body) == length-1:
			return body, size, true // half a line end proves nothing: a lost blank would look the same
		case n == inserted:
			changed = true
		case n == 0:
			return nil, 0, false
		default:
			changed = changed || n > 1 || original != data[size]
			size += n
		}
		body, previous = append(body, original), original
	}
	return body, size, changed
}

// inserted is the size of a byte that an edit took out.
const inserted = -1

func undoCRLF(data []byte, _ byte) (byte, int) {
	switch {
	case bytes.HasPrefix(data, crlf):
		return '\n', len(crlf)
	case data[0] == '\n':
		return 0, 0
	}
	return data[0], 1
}

func undoLF(data []byte, previous byte) (byte, int) {
	switch {
	case bytes.HasPrefix(data, crlf):
		return 0, 0
	case data[0] == '\n' && previous != '\r':
		return '\r', inserted
	}
	return data[0], 1
}

func undoCR(data []byte, previous byte) (byte, int) {
	switch {
	case data[0] == '\n':
		return 0, 0
	case previous == '\r':
		return '\n', inserted
	}
	return data[0], 1
}

func undoEscape(data []byte, _ byte) (byte, int) {
	const letters, meanings = `\nrbft`, "\\\n\r\b\f\t"
	switch {
	case data[0] < ' ' || data[0] > '~':
		return 0, 0
	case data[0] != '\\':
		return data[0], 1
	case len(data) < 2:
		return 0, 0
	}
	if i := strings.IndexByte(letters, data[1]); i >= 0 {
		return meanings[i], 2
	}
	octal, err := strconv.ParseUint(string(data[1:min(len(data), maxGrowth)]), 8, 8)
	if err != nil || len(data) < maxGrowth {
		return 0, 0
	}
	return byte(octal), maxGrowth
}

func undoRecoding(data []byte, _ byte) (byte, int) {
	r, size := utf8.DecodeRune(data)
	if r == utf8.RuneError && size == 1 {
		return 0, 0
	}
	return byte(r), size
}
