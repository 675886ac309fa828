package ccsds

import (
	"encoding/binary"
	"slices"

	"downlink/drivers/feed"
)

// MaxFileSize bounds an LRIT file that is kept. A DCS file is about 8 KB.
const MaxFileSize = 4 << 20

const (
	maxOpenFiles = 16
	filePrefix   = 10 // a counter and a length, before the file in its first packet
	fileTypeAt   = filePrefix + 3
	zoneSize     = FrameSize - FrameHeader
	maxPacket    = packetHeader + 1<<16
	// unknownAPID marks a file that began with the rest of a packet whose header was lost.
	unknownAPID = 0xFFFF
)

// A Demux joins frames into the LRIT files of one type. Files of other types,
// which are most of the broadcast, are checked but never held.
type Demux struct {
	fileType byte
	counts   *feed.Counts
	deliver  func(file []byte, hasStart bool)
	channels [fillChannel]channel
	open     []*openFile // oldest first
}

type channel struct {
	seen    bool
	wanted  bool // its last file was of the type that is kept
	counter uint32
	partial []byte // the start of a packet that goes on in the next frame
	orphan  []byte // the rest of a packet whose start was lost
}

type openFile struct {
	channel  byte
	apid     uint16
	hasStart bool
	damaged  bool // its last packet may be among what was lost
	data     []byte
}

// NewDemux returns a Demux that adds to counts and hands each file to deliver.
// A file that lost frames or bits is delivered with all that came of it: its own
// checksums tell what is sound. usual lists the channels that are known to carry
// the type, where a file is worth keeping even if the stream begins inside it.
func NewDemux(fileType byte, counts *feed.Counts, deliver func(file []byte, hasStart bool), usual ...byte) *Demux {
	d := &Demux{fileType: fileType, counts: counts, deliver: deliver}
	for _, number := range usual {
		d.channels[number].wanted = true
	}
	return d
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
		switch {
		case step == 0:
			return // a repeat
		case step < 1<<23:
			d.counts.Gaps += uint64(step - 1)
			d.bridge(frame.Channel, int(step-1))
		default: // a step back is a restart of the sender
			d.abandon(frame.Channel)
		}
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
	} else if c.wanted && len(c.orphan) < maxPacket {
		c.orphan = append(c.orphan, continued...)
	}
	if len(rest) == 0 {
		return
	}
	// Without its CRC, the end of an orphan joins the next packet's data.
	c.orphan = c.orphan[:max(0, len(c.orphan)-crcSize)]
	d.abandon(frame.Channel) // the pointer outranks a packet's length
	for packet.DecodeFromBytes(rest) == nil {
		d.pushPacket(frame.Channel, &packet)
		rest = rest[packetHeader+len(packet.Payload):]
	}
	c.partial = append(c.partial, rest...)
}

// bridge puts zeros in the place of lost frames that lay inside one packet, so
// that the packet still ends where it should.
func (d *Demux) bridge(channel byte, lost int) {
	c := &d.channels[channel]
	if c.wanted && len(c.partial) >= packetHeader && lost <= (packetSize(c.partial)-len(c.partial)-1)/zoneSize {
		c.partial = append(c.partial, make([]byte, lost*zoneSize)...)
		return
	}
	d.abandon(channel)
}

// abandon keeps what there is of a packet that will never be whole.
func (d *Demux) abandon(channel byte) {
	c := &d.channels[channel]
	if len(c.orphan) > 0 {
		d.join(channel, &Packet{APID: unknownAPID}, c.orphan, false)
	}
	if len(c.partial) > packetHeader {
		var packet Packet
		packet.decodeHeader(c.partial)
		packet.Last = false // its end has not come
		d.join(channel, &packet, c.partial[packetHeader:], false)
	}
	c.partial, c.orphan = c.partial[:0], c.orphan[:0]
}

func (d *Demux) pushPacket(channel byte, p *Packet) {
	// Zero padding reads as packets too short for a CRC.
	if p.APID == fillAPID || len(p.Payload) < crcSize {
		return
	}
	data := p.Payload[:len(p.Payload)-crcSize]
	sound := CRC16(data) == binary.BigEndian.Uint16(p.Payload[len(data):])
	if !sound {
		d.counts.BadChecksums++
	}
	d.join(channel, p, data, sound)
}

// join adds a packet's data to its file.
func (d *Demux) join(channel byte, p *Packet, data []byte, sound bool) {
	if p.APID == fillAPID {
		return
	}
	c := &d.channels[channel]
	starts := p.First && len(data) > fileTypeAt && data[fileTypeAt] == d.fileType
	if p.First {
		d.finishAll(func(f *openFile) bool { return f.channel == channel && (f.apid == p.APID || f.damaged) })
		c.wanted = starts || c.wanted && !sound
	}
	i := slices.IndexFunc(d.open, func(f *openFile) bool {
		return f.channel == channel && (f.apid == p.APID || f.apid == unknownAPID || p.APID == unknownAPID)
	})
	switch {
	case i >= 0 && !p.First:
	case !c.wanted:
		return
	default:
		if len(d.open) == maxOpenFiles {
			d.finish(0)
		}
		i = len(d.open)
		d.open = append(d.open, &openFile{channel: channel, apid: p.APID, hasStart: starts})
	}
	if starts {
		data = data[filePrefix:]
	}
	file := d.open[i]
	file.data = append(file.data, data...)
	file.damaged = file.damaged || !sound
	if p.Last || len(file.data) > MaxFileSize {
		d.finish(i)
	}
}

func (d *Demux) finish(i int) {
	d.deliver(d.open[i].data, d.open[i].hasStart)
	d.open = slices.Delete(d.open, i, i+1)
}

func (d *Demux) finishAll(ended func(*openFile) bool) {
	for i := slices.IndexFunc(d.open, ended); i >= 0; i = slices.IndexFunc(d.open, ended) {
		d.finish(i)
	}
}

// Flush delivers the unfinished files, and reports whether the stream stopped
// inside one that it had begun.
func (d *Demux) Flush() (unfinished bool) {
	for channel := range d.channels {
		d.abandon(byte(channel))
	}
	unfinished = slices.ContainsFunc(d.open, func(f *openFile) bool { return f.hasStart })
	d.finishAll(func(*openFile) bool { return true })
	return unfinished
}
