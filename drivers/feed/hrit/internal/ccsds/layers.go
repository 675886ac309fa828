// Package ccsds undoes the layers beneath HRIT: frames (VCDUs) carry packets,
// and packets carry LRIT files. All numbers in them are big-endian.
package ccsds

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"downlink/drivers/feed/internal/scan"
)

// The lengths of a VCDU, without sync marker or Reed-Solomon bytes, and of its header.
const (
	FrameSize   = 892
	FrameHeader = 8
)

const (
	packetHeader = 6
	crcSize      = 2

	fillChannel = 63
	fillAPID    = 2047
	noPacket    = 2047 // as a first-packet pointer: none starts in this frame
)

// The layers, for gopacket.NewPacket.
var (
	LayerTypeFrame  = gopacket.RegisterLayerType(1694, gopacket.LayerTypeMetadata{Name: "VCDU", Decoder: scan.Layer[Frame]()})
	LayerTypePacket = gopacket.RegisterLayerType(1695, gopacket.LayerTypeMetadata{Name: "CCSDSPacket", Decoder: scan.Layer[Packet]()})
)

var (
	errNotFrame    = errors.New("not a version 1 VCDU of 892 bytes")
	errShortPacket = errors.New("CCSDS packet is shorter than its header says")
)

// A Frame is a VCDU. Its payload is a slice of its channel's run of packets.
type Frame struct {
	layers.BaseLayer
	Spacecraft  byte
	Channel     byte
	Counter     uint32 // 24 bits, for each channel
	FirstPacket int    // offset in the payload, or noPacket
}

// LayerType implements gopacket.Layer.
func (*Frame) LayerType() gopacket.LayerType { return LayerTypeFrame }

// DecodeFromBytes reads the frame at the start of data, and keeps slices of it.
func (f *Frame) DecodeFromBytes(data []byte) error {
	if len(data) < FrameSize || data[0]>>6 != 1 {
		return errNotFrame
	}
	*f = Frame{
		BaseLayer:   layers.BaseLayer{Contents: data[:FrameHeader], Payload: data[FrameHeader:FrameSize]},
		Spacecraft:  data[0]<<2 | data[1]>>6,
		Channel:     data[1] & 0x3F,
		Counter:     counter(data),
		FirstPacket: int(binary.BigEndian.Uint16(data[6:]) & 0x7FF),
	}
	return nil
}

// OpensFile reports whether the first packet that starts in f starts an LRIT file.
func (f *Frame) OpensFile() bool {
	const fileAt = packetHeader + filePrefix
	packet := f.Payload[min(f.FirstPacket, len(f.Payload)):]
	return f.Channel != fillChannel && len(packet) > fileAt && packet[2]&0x40 != 0 && bytes.HasPrefix(packet[fileAt:], []byte{0, 0, 16})
}

// Precedes reports whether data begins with the frame after f on f's channel.
func (f *Frame) Precedes(data []byte) bool {
	return len(data) >= FrameHeader && bytes.HasPrefix(data, f.Contents[:2]) && counter(data) == (f.Counter+1)&0xFFFFFF
}

func counter(header []byte) uint32 { return binary.BigEndian.Uint32(header[1:]) & 0xFFFFFF }

// LooksLikeFrame reports whether data begins with a frame's header: the version
// is right and, unless the frame is fill, the spare bits are clear and the
// pointer is in range.
func LooksLikeFrame(data []byte) bool {
	if len(data) < FrameHeader {
		return false
	}
	pointer := binary.BigEndian.Uint16(data[6:])
	tidy := data[5]&0x7F == 0 && (pointer < FrameSize-FrameHeader || pointer == noPacket)
	return data[0]>>6 == 1 && (tidy || data[1]&0x3F == fillChannel)
}

// IsFrom reports whether data begins as the frames of a spacecraft do.
func IsFrom(data []byte, spacecraft byte) bool {
	return len(data) >= 2 && binary.BigEndian.Uint16(data)>>6 == 1<<8|uint16(spacecraft)
}

// A Packet is a piece of an LRIT file. Its payload ends with a CRC.
type Packet struct {
	layers.BaseLayer
	APID        uint16
	First, Last bool   // of its file
	Count       uint16 // 14 bits, for each APID
}

// LayerType implements gopacket.Layer.
func (*Packet) LayerType() gopacket.LayerType { return LayerTypePacket }

// DecodeFromBytes reads the packet at the start of data, and keeps slices of it.
func (p *Packet) DecodeFromBytes(data []byte) error {
	if len(data) < packetHeader {
		return errShortPacket
	}
	size := packetSize(data)
	if len(data) < size {
		return errShortPacket
	}
	p.decodeHeader(data)
	p.Payload = data[packetHeader:size]
	return nil
}

// packetSize returns the size, with the header, that a packet's header states.
func packetSize(header []byte) int {
	return packetHeader + int(binary.BigEndian.Uint16(header[4:])) + 1
}

func (p *Packet) decodeHeader(data []byte) {
	*p = Packet{
		BaseLayer: layers.BaseLayer{Contents: data[:packetHeader]},
		APID:      binary.BigEndian.Uint16(data) & 0x7FF,
		First:     data[2]&0x40 != 0,
		Last:      data[2]&0x80 != 0,
		Count:     binary.BigEndian.Uint16(data[2:]) & 0x3FFF,
	}
}

var crcTable = func() (table [256]uint16) {
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
		table[i] = crc
	}
	return table
}()

// CRC16 returns the CRC-16/CCITT-FALSE of data, which packets and DCS blocks use.
func CRC16(data []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, b := range data {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^b]
	}
	return crc
}
