// Package lrgsday reads the day files in which an OpenDCS LRGS keeps its messages, with the
// times at which it received them. It is exported only for wiring.
//
// archv-YYYYMMDD.msg (LRGS 7 and later) is a run of DcpMsg XML elements with no root.
// arch-YYYYMMDD.msg (LRGS 6) is a run of binary records. The index files beside them are not needed.
package lrgsday

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers"
	"downlink/drivers/internal/scan"
)

var (
	elementStart = []byte("<DcpMsg")
	elementEnd   = []byte("</DcpMsg>")
	recordStart  = []byte{0x1F, 0x2E, 0x3D, 0x4C}
)

const maxElement = 2 * dcp.MaxBody // room for the longest body in base64

// Among the LRGS's flags.
const (
	deleted    = 0x2 // a better copy follows
	noSequence = 0x40
)

// Detect reports whether a file that begins with head is a day file.
func Detect(head []byte) bool {
	return bytes.HasPrefix(head, recordStart) || bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), elementStart)
}

// A Decoder reads one day file. It implements drivers.Decoder.
type Decoder struct {
	scanner *scan.Scanner
	message dcp.Message
}

// NewDecoder returns a Decoder of r.
func NewDecoder(r io.Reader) *Decoder { return &Decoder{scanner: scan.New(r)} }

// Next returns the next message that the LRGS has not marked as deleted. Its Received is the LRGS's.
func (d *Decoder) Next() (dcp.Message, error) {
	if err := d.scanner.Next(d.judge); err != nil {
		return dcp.Message{}, err
	}
	return d.message, nil
}

// Counts returns what has gone wrong so far.
func (d *Decoder) Counts() drivers.Counts { return d.scanner.Counts }

func (d *Decoder) judge(data []byte, last bool) scan.Verdict {
	var size int
	var err error
	switch blank := len(data) - len(bytes.TrimLeft(data, " \t\r\n")); {
	case blank > 0:
		return scan.Filler(blank)
	case bytes.HasPrefix(data, elementStart):
		size, err = d.readElement(data)
	case bytes.HasPrefix(data, recordStart):
		size, err = d.readRecord(data)
	case scan.Begins(data, elementStart), scan.Begins(data, recordStart):
		return scan.Undecided(last)
	default:
		return scan.Noise(1)
	}
	switch {
	case err != nil:
		return scan.Damaged(1, err)
	case size == 0:
		return scan.More()
	case d.message.Flags&deleted != 0:
		return scan.Filler(size)
	}
	return scan.Frame(size)
}

// readElement returns the size of the element at the start of data, or 0 if it is not all there.
func (d *Decoder) readElement(data []byte) (int, error) {
	data = data[:min(len(data), maxElement)]
	// A crash of the LRGS leaves half an element, with the next one straight after it.
	element, _, followed := bytes.Cut(data[1:], elementStart)
	end := bytes.Index(element, elementEnd)
	switch {
	case end >= 0:
		size := 1 + end + len(elementEnd)
		return size, xml.Unmarshal(data[:size], &d.message)
	case followed || len(data) == maxElement:
		return 0, errors.New("a DcpMsg element has no end")
	}
	return 0, nil
}

// A recordHead precedes each message in the binary form, big-endian.
type recordHead struct {
	Start                              [4]byte
	Flags                              uint32
	Received                           uint32 // Unix seconds
	Sequence                           int32
	CarrierStart, CarrierStop, Relayed int64 // Unix milliseconds
	Baud                               uint16
	_                                  [38]byte
	Length                             uint32
}

// readRecord returns the size of the record at the start of data, or 0 if it is not all there.
func (d *Decoder) readRecord(data []byte) (int, error) {
	var head recordHead
	headSize := binary.Size(head)
	if len(data) < headSize {
		return 0, nil
	}
	if _, err := binary.Decode(data, binary.BigEndian, &head); err != nil {
		return 0, err
	}
	if head.Length > dcp.HeaderSize+dcp.MaxBody {
		return 0, fmt.Errorf("a record claims %d bytes", head.Length)
	}
	size := headSize + int(head.Length)
	if len(data) < size {
		return 0, nil
	}
	m, rest, err := dcp.Parse(bytes.Clone(data[headSize:size]))
	if err != nil {
		return 0, err
	} else if len(rest) > 0 {
		return 0, fmt.Errorf("a record has %d bytes more than its header states", len(rest))
	}
	m.Flags = dcp.FlagsFromLRGS(head.Flags)
	if head.Baud != 0 {
		m.Flags = m.Flags.WithBaud(int(head.Baud))
	}
	if m.HasSequence = head.Flags&noSequence == 0 && head.Sequence >= 0; m.HasSequence {
		m.Sequence = uint32(head.Sequence)
	}
	m.Received = when(int64(head.Received) * 1000)
	m.CarrierStart, m.CarrierStop, m.Relayed = when(head.CarrierStart), when(head.CarrierStop), when(head.Relayed)
	d.message = m
	return size, m.Validate()
}

func when(unixMilli int64) time.Time {
	if unixMilli == 0 {
		return time.Time{}
	}
	return time.UnixMilli(unixMilli).UTC()
}
