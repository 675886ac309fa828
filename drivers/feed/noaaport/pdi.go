package noaaport

import (
	"bytes"
	"strconv"

	"downlink/drivers/feed/internal/scan"
)

// The records of a PDI receiver, by their first byte.
const (
	recordData  = 0 // a length in four digits, then part of the product
	recordStart = 1 // a method byte and 256 more, of no use here
	recordEnd   = 2
	recordAbort = 4

	startSize      = 1 + 1 + 256
	dataHeaderSize = 1 + 4
)

func (d *Decoder) judgeRecord(data []byte, _ bool) scan.Verdict {
	switch data[0] {
	case recordStart:
		if len(data) < startSize {
			return scan.More()
		}
		return d.abandon(startSize)
	case recordAbort:
		return d.abandon(1)
	case recordData:
		return d.judgeData(data)
	case recordEnd:
		product := d.product
		d.product = d.product[:0]
		return d.judgeProduct(product)
	}
	return scan.Noise(1)
}

// abandon gives up the unfinished product, at a record of the given size.
func (d *Decoder) abandon(size int) scan.Verdict {
	if isDCP(withoutEnvelope(d.product)) {
		d.Scanner.Counts.Damaged++
	}
	d.product = d.product[:0]
	return scan.Filler(size)
}

func withoutEnvelope(joined []byte) []byte {
	return skipPreamble(bytes.TrimLeft(joined, blanks+"\x00\x01"))
}

// judgeProduct deals with the joined data records, which may have kept the broadcast's envelope.
func (d *Decoder) judgeProduct(joined []byte) scan.Verdict {
	product := withoutEnvelope(joined)
	switch {
	case len(product) == 0:
		return scan.Filler(1)
	case isDCP(product) && len(joined) > maxProduct:
		return scan.Damaged(1, errTooLong)
	case isDCP(product):
		return d.take(bytes.TrimRight(product, blanks+"\x03"), 1)
	case isOtherProduct(product):
		return scan.Filler(1)
	}
	return scan.Damaged(1, errNoHeading)
}

func (d *Decoder) judgeData(data []byte) scan.Verdict {
	if !scan.Fits(data[1:], "___9") {
		return scan.Noise(1)
	}
	if len(data) < dataHeaderSize {
		return scan.More()
	}
	length, err := strconv.Atoi(string(bytes.TrimSpace(data[1:dataHeaderSize])))
	if err != nil {
		return scan.Noise(1)
	}
	size := dataHeaderSize + length
	if len(data) < size {
		return scan.More()
	}
	if len(d.product) <= maxProduct {
		d.product = append(d.product, data[dataHeaderSize:size]...)
	}
	return scan.Filler(size)
}
