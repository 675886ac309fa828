package noaaport

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed/internal/scan"
)

// The parts of a bulletin, as scan.Fits reads them.
const (
	// The WMO heading: TTAAii, the office at Wallops, DDHHMM.
	headingShape = "S..... KWAL 999999"
	anyHeading   = "AAAA99 ...."
	// The text opens with the address, a blank or ? and DDDHHMMSS.
	openingShape = "FFFFFFFF.999999999"
	// It closes with strength, offset, modulation, quality, channel and spacecraft.
	closingShape = " __.... __9A"

	blanks = " \t\r\n"

	endOfHeading = 0x1E
	maxHeading   = 256 // with any further lines
)

var errMalformed = errors.New("NOAAPORT bulletin does not open with an address and time and close with a channel")

// isDCP reports whether product, from its heading on, is a platform's message.
// Most of the broadcast is other weather products.
func isDCP(product []byte) bool {
	return len(product) >= len(headingShape) && scan.Fits(product, headingShape)
}

func isOtherProduct(product []byte) bool { return !isDCP(product) && scan.Fits(product, anyHeading) }

// isClosed reports whether product ends as a bulletin's text does.
func isClosed(product []byte) bool {
	text := bytes.TrimRight(product, blanks)
	return len(text) >= len(closingShape) && scan.Fits(text[len(text)-len(closingShape):], closingShape)
}

// parseBulletin turns a product, from its heading on, into a message.
func parseBulletin(product []byte, source string, now time.Time) (dcp.Message, error) {
	headingEnd := bytes.IndexAny(product, "\n\x1E")
	if headingEnd < 0 {
		return dcp.Message{}, errMalformed
	}
	// More lines may come before the separator. A stored bulletin has none, and its body may hold that byte.
	separator := bytes.IndexByte(product[:min(len(product), maxHeading)], endOfHeading)
	if separator > headingEnd && !scan.Fits(bytes.TrimLeft(product[headingEnd:], blanks), openingShape) {
		headingEnd = separator
	}
	text := bytes.TrimRight(bytes.TrimLeft(product[headingEnd:], blanks+"\x1E"), blanks)
	if len(text) < len(openingShape)+len(closingShape) {
		return dcp.Message{}, errMalformed
	}
	body, closing := text[len(openingShape):len(text)-len(closingShape)], text[len(text)-len(closingShape):]
	if !scan.Fits(text, openingShape) || !scan.Fits(closing, closingShape) {
		return dcp.Message{}, errMalformed
	}
	code := dcp.Good
	if text[8] == '?' {
		code = dcp.Damaged
	}
	day, _ := strconv.Atoi(string(text[9:12])) // the shape says that these are digits
	header, err := dcp.ParseHeader(fmt.Appendf(nil, "%s%02d%s%c%s%s%.2s%05d",
		bytes.ToUpper(text[:8]), yearOf(day, now)%100, text[9:18], code,
		closing[1:7], bytes.ReplaceAll(closing[8:], []byte(" "), []byte("0")), source, len(body)))
	if err != nil {
		return dcp.Message{}, fmt.Errorf("NOAAPORT bulletin: %w", err)
	}
	return dcp.Message{Header: header, Body: bytes.Clone(body), Flags: dcp.Flags(0).WithOrigin(dcp.FromNOAAPORT)}, nil
}

// yearOf returns the last year in which the numbered day has begun. It allows
// for a clock that is an hour slow, which would otherwise cost a year at midnight.
func yearOf(day int, now time.Time) int {
	now = now.Add(time.Hour).UTC()
	if day > now.YearDay() {
		return now.Year() - 1
	}
	return now.Year()
}
