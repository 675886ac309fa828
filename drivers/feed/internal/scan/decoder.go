package scan

import (
	"github.com/gopacket/gopacket"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
)

// A Decoder is the feed.Decoder of a format whose every frame is one message. The format embeds
// it, and its Judge leaves each message in Message.
type Decoder struct {
	Scanner *Scanner
	Judge   Judge
	Message dcp.Message
}

// Next implements feed.Decoder.
func (d *Decoder) Next() (dcp.Message, error) {
	if err := d.Scanner.Next(d.Judge); err != nil {
		return dcp.Message{}, err
	}
	return d.Message, nil
}

// Counts implements feed.Decoder.
func (d *Decoder) Counts() feed.Counts { return d.Scanner.Counts }

// Layer returns gopacket's decoder of a layer whose payload is a piece of something larger.
func Layer[T any, P interface {
	*T
	gopacket.Layer
	DecodeFromBytes(data []byte) error
}]() gopacket.Decoder {
	return gopacket.DecodeFunc(func(data []byte, builder gopacket.PacketBuilder) error {
		layer := P(new(T))
		if err := layer.DecodeFromBytes(data); err != nil {
			return err
		}
		builder.AddLayer(layer)
		return builder.NextDecoder(gopacket.LayerTypeFragment)
	})
}
