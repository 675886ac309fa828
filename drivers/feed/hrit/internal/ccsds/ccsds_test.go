package ccsds

import (
	"slices"
	"testing"

	"github.com/gopacket/gopacket"

	"downlink/archive/dcp/dcptest"
	"downlink/drivers/feed"
)

// The only real frames at hand are GK-2A's. They hold pictures, of file type 0.
func TestRealFrames(t *testing.T) {
	var counts feed.Counts
	var digests []string
	total := 0
	demux := NewDemux(0, &counts, func(file []byte, _ bool) {
		digests, total = append(digests, dcptest.Digest(file)), total+len(file)
	})
	for data := range slices.Chunk(dcptest.ReadShared(t, "samples/vcdu/gk2a-lrit.vcdu"), FrameSize) {
		frame, ok := gopacket.NewPacket(data, LayerTypeFrame, gopacket.NoCopy).Layer(LayerTypeFrame).(*Frame)
		if !ok || frame.Spacecraft != 195 || frame.Channel != 0 || !LooksLikeFrame(data) {
			t.Fatalf("frame %x... is not from spacecraft 195, channel 0", data[:FrameHeader])
		}
		demux.Push(frame)
	}
	if len(digests) != 26 || total != 2625448 || digests[0] != "de086a08953a63b3" || digests[25] != "39980c52e00572b4" || counts != (feed.Counts{}) {
		t.Errorf("files %v, %d bytes, %+v; want 26 files, 2625448 bytes and no fault", digests, total, counts)
	}
}

func TestPacketLayer(t *testing.T) {
	layer := gopacket.NewPacket([]byte("\x04\x01\x40\x07\x00\x01okmore"), LayerTypePacket, gopacket.Default).Layer(LayerTypePacket)
	if p, ok := layer.(*Packet); !ok || p.APID != 1025 || !p.First || p.Last || p.Count != 7 || string(p.Payload) != "ok" {
		t.Errorf("layer is %+v; want the first packet of APID 1025", layer)
	}
}

func TestCRC16(t *testing.T) {
	if got := CRC16([]byte("123456789")); got != 0x29B1 {
		t.Errorf("CRC16() = %#x; want the standard check value 0x29b1", got)
	}
}
