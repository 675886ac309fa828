package header

import (
	"bytes"

	"downlink/archive/dcp"
	"downlink/drivers/feed/internal/scan"
	"downlink/drivers/feed/iridium"
)

const (
	// maxGap is the most text between two messages that is compared. A client's
	// most verbose output has some 300 bytes.
	maxGap = 512
	// maxOpening is more than a header, or the text before an Iridium payload.
	maxOpening = 160
)

// An opening is what comes before the bytes that a length counts.
type opening struct {
	message      dcp.Message
	size, length int
}

// parseOpening reads a header, or the text that clients write before an Iridium payload.
func parseOpening(data []byte, source string) (o opening, ok bool) {
	if header, size := parse(data, source); size > 0 {
		return opening{dcp.Message{Header: header, Flags: originOf(size)}, size, header.Length()}, true
	}
	o.message, o.length, ok = iridium.ParseOpening(data)
	o.size = len(o.message.Body)
	return o, ok
}

// parseOddHeader reads a header that is too unusual to be searched for, but
// which an archive can hold and so may be in a dump. It needs the next header,
// or the end, to follow its body at once.
func parseOddHeader(data []byte) (o opening, ok bool) {
	m, rest, err := dcp.Parse(data)
	if err != nil {
		return o, false
	}
	_, err = dcp.ParseHeader(rest)
	return opening{dcp.Message{Header: m.Header, Flags: originOf(dcp.HeaderSize)}, dcp.HeaderSize, len(m.Body)}, err == nil || len(rest) == 0
}

// findOpening returns the offset of the first opening that starts in data[:limit], or -1.
func findOpening(data []byte, limit int) int {
	for i := range min(limit, len(data)) {
		if isHeader(data[i:]) {
			return i
		}
		if data[i] != 'I' {
			continue
		}
		if _, _, ok := iridium.ParseOpening(data[i:]); ok {
			return i
		}
	}
	return -1
}

// A fit says how well the text after a body bears out where that body ends.
type fit int

const (
	broken  fit = iota // the body runs past the end, its //END or the next header's start
	glued              // other text follows on the same line
	ownLine            // other text follows on a new line
	sealed             // only wrapping follows
	closing            // the file ends, with some of its usual wrapping
	usual              // what follows is what follows the file's other messages
)

// A reading is one way to take the bytes after an opening.
type reading struct {
	body  []byte
	size  int    // of the body in the file
	gap   []byte // from the body's end to the next opening
	final bool   // no opening follows
	fit   fit
}

// measure finds the gap after the reading's body in data, and judges it without
// knowing the file's usual one.
func (r *reading) measure(data []byte, length int, marked bool) {
	if len(r.body) < length {
		return
	}
	rest := data[r.size:]
	next := findOpening(rest, maxGap)
	if _, odd := parseOddHeader(rest); odd {
		next = 0
	}
	r.final = next < 0
	if r.final {
		next = min(len(rest), maxGap)
	}
	r.gap = rest[:next]
	switch {
	case marked:
		if after, ended := cutEndLine(rest); len(rest) == 0 || ended && scan.Begins(after, endMark) {
			r.fit = usual
		}
	case len(r.gap) == 0, len(skipWrapping(r.gap)) == 0 && r.gap[0] < ' ' && r.gap[0] != '\t':
		r.fit = sealed // a blank or = could as well be the body's own end
	case findOpening(data, r.size) >= 0:
	case startsLine(rest):
		r.fit = ownLine
	default:
		r.fit = glued
	}
}

func startsLine(gap []byte) bool { return bytes.HasPrefix(gap, lf) || bytes.HasPrefix(gap, cr) }

// pattern returns the gap as it is compared. Lines of their own may hold times
// and counts, which differ from one message to the next.
func (r *reading) pattern() string {
	if !startsLine(r.gap) {
		return string(r.gap)
	}
	pattern := make([]byte, 0, len(r.gap))
	for _, c := range r.gap {
		switch {
		case c < '0' || c > '9':
			pattern = append(pattern, c)
		case pattern[len(pattern)-1] != '0':
			pattern = append(pattern, '0')
		}
	}
	return string(pattern)
}

// readings are the ways to take one body: as it stands, and with each edit undone.
type readings struct {
	asIs reading
	// undone is nil for an edit that cannot have changed this body.
	undone [len(edits)]*reading
}

func readAsIs(data []byte, length int, marked bool) reading {
	size := min(length, len(data))
	r := reading{body: data[:size], size: size}
	r.measure(data, length, marked)
	return r
}

func readEveryWay(data []byte, length int, marked bool) readings {
	all := readings{asIs: readAsIs(data, length, marked)}
	// No repair reaches past another header. That also keeps a file of false lengths from costing their square.
	own := data
	if inner := findOpening(data, all.asIs.size); inner >= 0 {
		own = data[:inner]
	}
	for i := range edits {
		if body, size, changed := edits[i].apply(own, length); changed {
			all.undone[i] = &reading{body: body, size: size}
			all.undone[i].measure(data, length, marked)
		}
	}
	return all
}

// span returns how far on the next opening is at least, if the body is given up.
func (all *readings) span(data []byte) int {
	if inner := findOpening(data, all.asIs.size); inner >= 0 {
		return inner
	}
	return all.asIs.size
}
