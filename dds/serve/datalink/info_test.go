package datalink_test

import (
	"fmt"
	"strings"
	"testing"

	"downlink/archive"
	st "downlink/dds/serve/internal/servertest"
)

func TestEveryPlatformOfTheSatelliteIsListed(t *testing.T) {
	const streams = 43000
	b := newBox(t, archive.Options{})
	b.fill(streams, 1, streams)
	c := b.dial()
	names := parseInfo(t, c.ask("INFO STREAMS")).column("Name")
	st.Equal(t, "streams", len(names), streams)
	st.Equal(t, "last", names[streams-1], "S42999/RAW")

	c.expect(sized("MATCH", "^S0000"), "OK 10 ")
	c.expect(sized("REJECT", "[0-4]/"), "OK 5 ")
	st.Equal(t, "streams", fmt.Sprint(parseInfo(t, c.ask("INFO STREAMS [2468]/")).column("Name")), "[S00006/RAW S00008/RAW]")
}

func TestNamesStayTextInXML(t *testing.T) {
	const name = `"><Stream&amp;'`
	c := newBox(t, archive.Options{}).dial()
	c.expect("ID "+name+"\x00\xff", "ID DataLink")
	c.expect("WRITE "+name+" 1 2 A 0", "OK 1 ")
	st.Equal(t, "streams", fmt.Sprint(parseInfo(t, c.ask("INFO STREAMS")).column("Name")), "["+name+"]")
	st.Equal(t, "clients", fmt.Sprint(parseInfo(t, c.ask("INFO CONNECTIONS")).column("ClientID")), "["+name+"\ufffd\ufffd]")
}

func TestConnectionsShowTrafficAndPosition(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.fill(4, 10, 1)
	other := b.dial()
	other.expect("ID other", "ID DataLink")
	other.expect("READ 1", "PACKET")
	list := parseInfo(t, b.dial().ask(sized("INFO CONNECTIONS", "other")))
	for name, want := range map[string]string{"PacketID": "[1]", "TXPacketCount": "[1]", "PercentLag": "[75]"} {
		st.Equal(t, name, fmt.Sprint(list.column(name)), want)
	}
}

func TestBadPatternsAreExplained(t *testing.T) {
	c := newBox(t, archive.Options{}).dial()
	c.expect(sized("MATCH", "^GOES_(?!CE)"), "no look-around")
	c.expect(sized("REJECT", "(a"), "Error with reject expression: missing closing )")
	c.expect("INFO STREAMS (", "Error with INFO expression")
	c.expect(sized("MATCH", strings.Repeat("a", 65537)), "the limit is 65536 bytes")
	c.expectClosed()
}

func TestEndlessNonsenseEndsTheConnection(t *testing.T) {
	c := newBox(t, archive.Options{}).dial()
	for range 20 {
		c.expect(" ", "Unrecognized command")
	}
	c.expectClosed()
}
