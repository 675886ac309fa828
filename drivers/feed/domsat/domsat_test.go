package domsat_test

import (
	"io"
	"testing"

	"github.com/gopacket/gopacket"

	"downlink/drivers/feed"
	"downlink/drivers/feed/domsat"
	"downlink/drivers/feed/feedtest"
)

var format = feedtest.Format{
	NewDecoder: func(r io.Reader) feed.Decoder { return domsat.NewDecoder(r) },
	Encode:     feedtest.DOMSAT,
}

const head = "CE34429210237170454G45+1NN049EXE00002"

func packet(sequence uint16, number byte, more bool, piece string) string {
	return string(feedtest.DOMSATPacket(sequence, number, more, []byte(piece)))
}

func whole(sequence uint16) string { return packet(sequence, 1, false, head+"ok") }

func TestCases(t *testing.T) {
	type counts = feed.Counts
	one, two := []string{"ok"}, []string{"ok", "ok"}
	first, second, third := packet(7, 1, true, head), packet(7, 2, true, "o"), packet(7, 3, false, "k")
	format.CheckCases(t, []feedtest.Case{
		{Name: "packets join", Wire: first + second + third, Bodies: one},
		{Name: "repeated packet", Wire: first + second + packet(7, 0x82, true, "o") + third, Bodies: one},
		{Name: "lost first packet", Wire: second + third + whole(8), Bodies: one, Counts: counts{Damaged: 1}},
		{Name: "lost middle packet", Wire: first + third + whole(8), Bodies: one, Counts: counts{Damaged: 1}},
		{Name: "lost last packet", Wire: first + second + whole(8), Bodies: one, Counts: counts{Damaged: 1}},
		{Name: "gap across the wrap", Wire: whole(65534) + whole(3), Bodies: two, Counts: counts{Gaps: 4}},
		{Name: "restart is no gap", Wire: whole(40000) + whole(1), Bodies: two},
		{Name: "switchover is no gap", Wire: whole(5) + packet(50, 1, false, "55555555"+head[8:]+"ok"), Bodies: two},
		{Name: "body shorter than stated", Wire: packet(7, 1, false, head) + whole(8), Bodies: one, Counts: counts{Damaged: 1}},
		{Name: "short packet does not swallow the next", Wire: whole(7)[:20] + whole(8), Bodies: one, Counts: counts{SkippedBytes: 20, Damaged: 1}},
		{Name: "end inside a message", Wire: first, Err: io.ErrUnexpectedEOF},
	})
}

func TestLayer(t *testing.T) {
	layer := gopacket.NewPacket([]byte(packet(258, 3, true, "ok")[2:]), domsat.LayerTypePacket, gopacket.Default).Layer(domsat.LayerTypePacket)
	if p, ok := layer.(*domsat.Packet); !ok || p.Sequence != 258 || p.Number != 3 || !p.More || string(p.Payload) != "ok" {
		t.Errorf("layer is %+v; want packet 3 of message 258", layer)
	}
}

func TestStreams(t *testing.T) { format.CheckStreams(t) }

func FuzzDecoder(f *testing.F) { format.Fuzz(f, []byte(whole(1)+whole(2))) }
