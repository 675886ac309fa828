package ccsds

import (
	"encoding/binary"
	"slices"

	"downlink/drivers"
)

// MaxFileSize bounds an LRIT file that is kept. A DCS file is about 8 KB.
const MaxFileSize = 4 << 20

const (
	maxOpenFiles = 16
	filePrefix   = 10 // a counter and a length, before the file in its first packet
	fileTypeAt   = filePrefix + 3
)

// A Demux joins frames into the LRIT files of one type. Files of other types,
// which are most of the broadcast, are checked but never held.
type Demux struct {
	fileType byte
	counts   *drivers.Counts
	deliver  func(file []byte)
	channels [fillChannel]channel
	open     []*openFile // oldest first
}

type channel struct {
	seen    bool
	counter uint32
	partial []byte // the start of a packet that goes on in the next frame
}

type openFile struct {
	channel byte
	apid    uint16
	data    []byte
}

// NewDemux returns a Demux that adds to counts and hands each file to deliver.
// A file that lost packets is delivered without them, for what it still holds:
// its own checksums tell.
func NewDemux(fileType byte, counts *drivers.Counts, deliver func(file []byte)) *Demux {
	return &Demux{fileType: fileType, counts: counts, deliver: deliver}
}

// Expects reports whether frame comes soon after its channel's last.
func (d *Demux) Expects(frame *Frame) bool {
	const soon = 256
	if frame.Channel == fillChannel {
		return false
	}
	c := &d.channels[frame.Channel]
	return c.seen && (frame.Counter-c.counter)&0xFFFFFF < soon
}

// Push takes the next frame.
func (d *Demux) Push(frame *Frame) {
	if frame.Channel == fillChannel {
		return
	}
	c := &d.channels[frame.Channel]
	if step := (frame.Counter - c.counter) & 0xFFFFFF; c.seen && step != 1 {
		if step == 0 {
			return // a repeat
		}
		if step < 1<<23 { // a step back is a restart of the sender
			d.counts.Gaps += uint64(step - 1)
		}
		c.partial = c.partial[:0]
	}
	c.seen, c.counter = true, frame.Counter

	var packet Packet
	split := min(frame.FirstPacket, len(frame.Payload))
	continued, rest := frame.Payload[:split], frame.Payload[split:]
	if len(c.partial) > 0 {
		c.partial = append(c.partial, continued...)
		if packet.DecodeFromBytes(c.partial) == nil {
			d.pushPacket(frame.Channel, &packet)
			c.partial = c.partial[:0]
		}
	}
	if len(rest) == 0 {
		return
	}
	for packet.DecodeFromBytes(rest) == nil {
		d.pushPacket(frame.Channel, &packet)
		rest = rest[packetHeader+len(packet.Payload):]
	}
	// This drops an unfinished packet: the pointer outranks its length.
	c.partial = append(c.partial[:0], rest...)
}

func (d *Demux) pushPacket(channel byte, p *Packet) {
	// Zero padding reads as packets too short for a CRC.
	if p.APID == fillAPID || len(p.Payload) < crcSize {
		return
	}
	data := p.Payload[:len(p.Payload)-crcSize]
	if CRC16(data) != binary.BigEndian.Uint16(p.Payload[len(data):]) {
		d.counts.BadChecksums++
		return
	}
	i := slices.IndexFunc(d.open, func(f *openFile) bool { return f.channel == channel && f.apid == p.APID })
	if p.First {
		if i >= 0 {
			d.finish(i)
		}
		if len(data) <= fileTypeAt || data[fileTypeAt] != d.fileType {
			return
		}
		if len(d.open) == maxOpenFiles {
			d.finish(0)
		}
		i, data = len(d.open), data[filePrefix:]
		d.open = append(d.open, &openFile{channel: channel, apid: p.APID})
	}
	if i < 0 {
		return
	}
	d.open[i].data = append(d.open[i].data, data...)
	if p.Last || len(d.open[i].data) > MaxFileSize {
		d.finish(i)
	}
}

func (d *Demux) finish(i int) {
	d.deliver(d.open[i].data)
	d.open = slices.Delete(d.open, i, i+1)
}

// Flush delivers the unfinished files, and reports whether there were any.
func (d *Demux) Flush() bool {
	unfinished := len(d.open) > 0
	for len(d.open) > 0 {
		d.finish(0)
	}
	return unfinished
}
