package domsat

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"downlink/drivers/feed/internal/scan"
)

const packetHeader = 8

// signature opens every packet: HDLC address and control, X.25 group and channel.
var signature = []byte{0x01, 0x00, 0x10, 0x00}

// LayerTypePacket is the layer of a Packet, for gopacket.NewPacket.
var LayerTypePacket = gopacket.RegisterLayerType(1696, gopacket.LayerTypeMetadata{Name: "DOMSAT", Decoder: scan.Layer[Packet]()})

var errNotPacket = errors.New("not a DOMSAT packet")

// A Packet is one HDLC frame of the broadcast. Its payload is a piece of a message.
type Packet struct {
	layers.BaseLayer
	More     bool   // the message goes on in the next packet
	Sequence uint16 // of the message
	Number   byte   // within the message: 7 bits, from 1
}

// LayerType implements gopacket.Layer.
func (*Packet) LayerType() gopacket.LayerType { return LayerTypePacket }

// DecodeFromBytes reads data as one packet, and keeps slices of it.
func (p *Packet) DecodeFromBytes(data []byte) error {
	if len(data) < packetHeader || !bytes.HasPrefix(data, signature) {
		return errNotPacket
	}
	*p = Packet{
		BaseLayer: layers.BaseLayer{Contents: data[:packetHeader], Payload: data[packetHeader:]},
		More:      data[4]&0x10 != 0,
		Sequence:  binary.BigEndian.Uint16(data[5:]),
		Number:    data[7] & 0x7F,
	}
	return nil
}
