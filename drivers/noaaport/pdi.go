package noaaport

import (
	"bytes"
	"strconv"

	"downlink/drivers/internal/scan"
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
		d.product = d.product[:0]
		return scan.Filler(startSize)
	case recordAbort:
		d.product = d.product[:0]
		return scan.Filler(1)
	case recordData:
		return d.judgeData(data)
	case recordEnd:
		product := skipPreamble(d.product)
		tooLong := len(d.product) > maxProduct
		d.product = d.product[:0]
		switch {
		case !isDCP(product):
			return scan.Filler(1)
		case tooLong:
			return scan.Damaged(1, errTooLong)
		}
		return d.take(product, 1)
	}
	return scan.Noise(1)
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
