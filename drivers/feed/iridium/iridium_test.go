package iridium_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	"downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/iridium"
)

var format = feedtest.Format{
	NewDecoder: func(r io.Reader) feed.Decoder { return iridium.NewDecoder(r, false) },
	Encode:     feedtest.Iridium,
}

const (
	session  = "\x01\x00\x1C" + "\x01\xD3\x99\x7C" + "300234010753370" + "\x00" + "\x02\x27" + "\x00\x00" + "\x60\x00\x00\x00"
	location = "\x03\x00\x0B" + "\x01" + "\x26\x75\x30" + "\x4D\x4E\x20" + "\x00\x00\x00\x04"
	payload  = "\x02\x00\x0A" + "0123456789"
	text     = "ID=300234010753370,TIME=21014082536,STAT=00,MO=00551,MT=00000,CDR=01D3997C"
)

func message(elements string) string {
	return "\x01\x00" + string([]byte{byte(len(elements))}) + elements
}

func TestCases(t *testing.T) {
	plain := []string{text + ",PLEN=10 IE:02000A 0123456789"}
	format.CheckCases(t, []feedtest.Case{
		{Name: "payload", Wire: message(session + payload), Bodies: plain},
		{Name: "no payload", Wire: message(session), Bodies: []string{text + ",PLEN=0 "}},
		{Name: "location", Wire: message(session + location), Bodies: []string{text + ",LAT=38.5,LON=-77.33333,RAD=4,PLEN=0 "}},
		{
			Name: "element overruns its message", Wire: message(session+payload[:5]) + message(session+payload),
			Bodies: plain, Counts: feed.Counts{SkippedBytes: 39, Damaged: 1},
		},
		{Name: "cut short", Wire: message(session + payload)[:40], Counts: feed.Counts{SkippedBytes: 40, Damaged: 1}, Err: io.ErrUnexpectedEOF},
	})
}

func TestFields(t *testing.T) {
	m, err := iridium.NewDecoder(strings.NewReader(message(session)), false).Next()
	if err != nil || m.Platform != "300234010753370" || !m.Sent.Equal(time.Unix(0x60000000, 0)) ||
		m.Sequence != 551 || m.Session.Reference != 0x01D3997C || m.Flags.Kind() != dcp.KindIridium {
		t.Errorf("Next() = %+v, %v", m, err)
	}
}

func TestBarePayload(t *testing.T) {
	wire := message(session + payload + "\x09\x00\x01x")
	m, err := iridium.NewDecoder(strings.NewReader(wire), true).Next()
	if want := text + ",PLEN=10 0123456789IE:090001 x"; string(m.Body) != want {
		t.Errorf("Next() = %q, %v; want %q", m.Body, err, want)
	}
}

func TestStreams(t *testing.T) { format.CheckStreams(t) }

func FuzzDecoder(f *testing.F) { format.Fuzz(f, []byte(message(session+location+payload))) }
