package damsnt

import (
	"errors"

	"downlink/drivers/feed/internal/scan"
)

// maxVendorData bounds what a demodulator may add after one message (section
// 3.3 of the specification). More is noise.
const maxVendorData = 4096

// Parts of a message, as scan.Fits reads them.
const (
	channelShape = "__9__9" // the slot and channel, after the start pattern
	headShape    = channelShape + ".___9" + "99999999999" + "......" + "FF" + "********" + "FFFFFFFF" + "____9"
	carrierShape = "99999999999999 99999999999999\r\n"
)

var errLostStart = errors.New("DAMS-NT message has lost its start")

// judgeVendorByte passes a byte of vendor data. That has no form of its own, so
// only a piece of a message in it shows that it is really the rest of one.
func (d *Decoder) judgeVendorByte(data []byte, last bool) scan.Verdict {
	for _, shape := range [...]string{headShape, carrierShape} {
		switch {
		case !scan.Fits(data, shape):
		case shape == carrierShape && d.Message.CarrierStart.IsZero(): // this sender's messages have no such line
		case len(data) >= len(shape):
			d.vendorRoom = 0
			return scan.Damaged(1, errLostStart)
		case !last:
			return scan.More()
		}
	}
	d.vendorRoom--
	d.Scanner.Counts.VendorBytes++
	return scan.Filler(1)
}
