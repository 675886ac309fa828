package lrgsday

import (
	"bytes"
	"encoding/xml"
	"errors"

	"downlink/archive/dcp"
	"downlink/drivers/feed/internal/scan"
)

const (
	maxElement = 2 * dcp.MaxBody // room for the longest body in base64
	maxMarkup  = 1024            // a declaration, a comment or a block's tag
)

// The LRGS matches names in any case.
var (
	elementStart = []byte("<DcpMsg")
	elementEnd   = []byte("</DcpMsg>")
	blockStart   = []byte("<MsgBlock")

	byteOrderMark = []byte("\uFEFF")
)

// markup is what may stand between elements: how each kind starts and ends.
var markup = [][2][]byte{
	{[]byte("<?"), []byte("?>")},
	{[]byte("<!--"), []byte("-->")},
	{[]byte("<!DOCTYPE"), []byte(">")},
	{blockStart, []byte(">")},
	{[]byte("</MsgBlock"), []byte(">")},
}

func hasPrefixFold(data, prefix []byte) bool {
	return len(data) >= len(prefix) && bytes.EqualFold(data[:len(prefix)], prefix)
}

func isElement(data []byte) bool { return hasPrefixFold(data, elementStart) }

// filler returns the size of the blanks or markup that data begins with.
func filler(data []byte) int {
	if bytes.HasPrefix(data, byteOrderMark) {
		return len(byteOrderMark)
	}
	data = data[:min(len(data), maxMarkup)]
	for _, kind := range markup {
		if !hasPrefixFold(data, kind[0]) {
			continue
		}
		if end := bytes.Index(data, kind[1]); end >= 0 {
			return end + len(kind[1])
		}
	}
	return len(data) - len(bytes.TrimLeft(data, " \t\r\n"))
}

// mayBeMarkup reports whether more bytes could make data an element or filler.
func mayBeMarkup(data []byte) bool {
	return data[0] == '<' && len(data) < maxMarkup || scan.Begins(data, byteOrderMark)
}

// readElement returns the size of the element at the start of data, or 0 if it is not all there.
func (d *Decoder) readElement(data []byte) (int, error) {
	data = data[:min(len(data), maxElement)]
	for at := 1; ; at++ {
		tag := bytes.IndexByte(data[at:], '<')
		if tag < 0 && len(data) < maxElement {
			return 0, nil
		}
		at += tag
		// A crash of the LRGS leaves half an element, with the next one straight after it.
		if tag < 0 || isElement(data[at:]) {
			return 0, errors.New("a DcpMsg element has no end")
		}
		if hasPrefixFold(data[at:], elementEnd) {
			size := at + len(elementEnd)
			return size, xml.Unmarshal(data[:size], &d.Message)
		}
	}
}
