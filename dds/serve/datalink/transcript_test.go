package datalink_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp/dcptest"
	st "downlink/dds/serve/internal/servertest"
)

// A difference rewrites part of a recording of ringserver into what this server does.
// docs/reference/datalink.md lists every one.
type difference struct{ why, theirs, ours string }

// A replay says how to play one recording.
type replay struct {
	held        int // packets in the ring at the start
	readOnly    bool
	differences []difference
}

func recorded(id int) archive.Packet {
	start := time.Unix(1700000000+10*int64(id), 0)
	return archive.Packet{
		Stream: fmt.Sprintf("GOES_CE00000%d/RAW", id%2), Start: start, End: start.Add(5 * time.Second), Data: fmt.Append(nil, "msg", id),
	}
}

func sent(from, through int) (lines string) {
	for id := from; id <= through; id++ {
		p := recorded(id)
		lines += "S " + sized(fmt.Sprint("PACKET ", p.Stream, " ", id, " TIME ", p.Start.UnixMicro(), " ", p.End.UnixMicro()), string(p.Data)) + "\n"
	}
	return lines
}

func positioned(id int) string { return fmt.Sprintf("S OK %d 25|Positioned to packet ID %d\n", id, id) }

func firstIsSent(command string, id int) difference {
	lead := "C POSITION " + command + "\n" + positioned(id) + "C STREAM\n"
	return difference{"the first packet after EARLIEST and AFTER is sent", lead, lead + sent(id, id)}
}

var replays = map[string]replay{
	"auth.txt":                   {readOnly: true},
	"dalitool-info.txt":          {held: 4},
	"dalitool-stream-resume.txt": {held: 4},
	"datalink-client.txt": {differences: []difference{
		firstIsSent("SET EARLIEST", 1),
	}},
	"empty-ring.txt": {},
	"errors.txt": {differences: []difference{
		{"a pattern may stand in INFO's header", "S ERROR 0 29|INFO size argument is invalid\n# server closes\n", "S INFO CONNECTIONS 0|\n"},
	}},
	"lapped.txt": {held: 4, differences: []difference{
		{"a slow reader loses nothing that is held, and ten small packets do not fill a ring", sent(23, 23), sent(3, 23)},
		{"a packet marks a place even when it is gone", "S ERROR 0 16|Packet not found\n", positioned(2)},
	}},
	"match-reject.txt": {held: 4, differences: []difference{
		{"an empty REJECT clears the pattern", "C REJECT 0\nS OK 0 31|0", "C REJECT 0\nS OK 1 31|1"},
		{"there is no look-ahead", "CE000001)\nS OK 1 30|1 streams selected after match", "CE000001)\nS ERROR 0 0|Error with match expression"},
		{"a bad pattern leaves the last good one", sent(2, 4), sent(3, 3)},
	}},
	"no-permission.txt": {readOnly: true},
	"position.txt": {held: 4, differences: []difference{
		firstIsSent("SET EARLIEST", 1), firstIsSent("AFTER 1700000022000000", 2),
		firstIsSent("AFTER 1700000025000000", 3), firstIsSent("AFTER 0", 1),
	}},
	"seisplotjs-websocket.txt": {differences: []difference{
		firstIsSent("AFTER 0", 1),
	}},
	"streaming-commands.txt": {held: 4},
	"v1.1-extras.txt": {held: 7, differences: []difference{
		{"a stream ID has at most 59 bytes", "WRITE " + strings.Repeat("S", 63), "WRITE " + strings.Repeat("S", 59)},
		{"a writer cannot set the ID", "S OK 5000 0|\n", "S ERROR 0 0|Error adding packet to ring\n# server closes\n# new connection\n"},
		{"so the IDs go on from 11", "OK 5001", "OK 11"},
		{"so the IDs go on from 11", "OK 5002", "OK 12"},
		{"so the IDs go on from 11", " 5003", " 13"},
		{"so the IDs go on from 11", " 5004", " 14"},
		{"there is always an authenticator", "a\rb\nS ERROR 0 31|Error performing authentication", "a\rb\nS ERROR 0 0|Authentication failed"},
		{"one command gets one error", "AUTH type\nS ERROR 0 31|Error performing authentication\n", "AUTH type\n"},
		{"an empty packet does not end the link", "1 2 0|\n# server closes\n", "1 2 0|\n"},
	}},
	"write-read.txt": {},
}

var (
	packetTime  = regexp.MustCompile(`^(PACKET \S+ \d+) (\d+)`)
	otherWriter = regexp.MustCompile(`^another client writes packets? (\d+)(?:(?: and |-)(\d+))?`)
	events      = regexp.MustCompile(`^(new connection|(client|server) closes|another client)`)
)

// script turns a recording into lines of text, and finds when its first packet arrived.
func script(t *testing.T, name string) (text string, arrived time.Time) {
	arrived = time.Now()
	var first bool
	for _, line := range st.Transcript(t, "datalink/"+name) {
		if line.Data == nil {
			if events.MatchString(line.Comment) {
				text += "# " + line.Comment + "\n"
			}
			continue
		}
		// The recordings' payloads are not DCP messages, which a /DCP stream must hold here.
		wire := strings.ReplaceAll(string(line.Data), "/DCP", "/RAW")
		end := 3 + int(wire[2])
		packet := wire[3:end]
		if end < len(wire) || line.Label == "S" && strings.HasSuffix(packet, " 0") {
			packet += "|" + wire[end:]
		}
		if found := packetTime.FindStringSubmatch(packet); found != nil && !first {
			var micros int64
			_, err := fmt.Sscan(found[2], &micros)
			st.Check(t, err)
			arrived, first = time.UnixMicro(micros), true
		}
		text += line.Label + " " + packetTime.ReplaceAllString(packet, "$1 TIME") + "\n"
	}
	return text, arrived
}

func TestTranscripts(t *testing.T) {
	files, err := os.ReadDir(dcptest.Shared(t, "transcripts/datalink"))
	st.Check(t, err)
	st.Equal(t, "recordings", len(files), len(replays))
	for name, r := range replays {
		t.Run(name, func(t *testing.T) {
			text, arrived := script(t, name)
			for _, d := range r.differences {
				if !strings.Contains(text, d.theirs) {
					t.Fatalf("the recording does not show that %s", d.why)
				}
				text = strings.ReplaceAll(text, d.theirs, d.ours)
			}
			b := newBox(t, archive.Options{Now: func() time.Time { return arrived }})
			if r.readOnly {
				b.changePolicy(forbidWriting)
			}
			b.storeRecorded(1, r.held)
			b.play(text, strings.Contains(name, "websocket"))
		})
	}
}

func (b *box) storeRecorded(from, through int) {
	for id := from; id <= through; id++ {
		_, err := b.archive.WritePackets([]archive.Packet{recorded(id)})
		st.Check(b.t, err)
	}
}

func (b *box) play(text string, overWebSocket bool) {
	var c *client
	if overWebSocket {
		c = b.dialWebSocket("")
	}
	previous := ""
	for line := range strings.Lines(text) {
		who, what, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		switch writes := otherWriter.FindStringSubmatch(what); {
		case who == "C":
			c.send(what)
		case who == "S":
			compare(b.t, previous, c.next(), what)
		case what == "new connection":
			c = b.dial()
		case what == "server closes" || previous == "BYE":
			c.expectClosed()
		case what == "client closes":
			c.expect("ID nothing else is on its way", "ID DataLink")
			c.conn.Close()
			st.Eventually(b.t, "the client has gone", func() bool { return len(b.clients.Clients()) == 0 })
		case writes != nil:
			if previous == "STREAM" {
				c.expect("ID has streaming begun", "ID DataLink")
			}
			var from, through int
			_, _ = fmt.Sscan(writes[1]+" "+writes[2], &from, &through) // the second may be missing
			b.storeRecorded(from, max(from, through))
		}
		if who != "S" {
			previous = what
		}
	}
}

func compare(t testing.TB, request, got, want string) {
	t.Helper()
	_, wantData, _ := strings.Cut(want, "|")
	switch verb, _, _ := strings.Cut(want, " "); verb {
	case "ID":
		want = strings.TrimSuffix(strings.Replace(want, "RingServer/4.5.3", "Downlink/test", 1), " AUTH") + " AUTH"
	case "PACKET":
		got = packetTime.ReplaceAllString(got, "$1 TIME")
	case "ERROR": // ours may go on to give the cause
		if strings.HasPrefix(got, "ERROR 0 ") && strings.Contains(got, "|"+wantData) {
			return
		}
	case "INFO":
		st.Equal(t, "type of INFO", strings.Fields(got)[1], strings.Fields(want)[1])
		ours := parseInfo(t, got)
		if wantData != "" {
			compareInfo(t, ours, parseInfo(t, want))
		}
		return
	}
	st.Equal(t, "reply to "+request, got, want)
}

// sameInBoth are the attributes whose values do not depend on the server or the moment.
var sameInBoth = regexp.MustCompile(`^(Name|ClientID|Match|Reject|Selected.*|TotalStreams|StreamCount|.X.*Count|` +
	`(Earliest|Latest)PacketID|EarliestPacketData.*|LatestPacketDataEndTime|MemoryMappedRing|VolatileRing|Flags|IP|PercentLag)$`)

func compareInfo(t testing.TB, ours, theirs element) {
	t.Helper()
	st.Equal(t, "element", ours.XMLName, theirs.XMLName)
	for _, want := range theirs.Attrs {
		name := want.Name.Local
		got, ok := ours.attr(name)
		if !ok {
			t.Errorf("%s lacks %s", ours.XMLName.Local, name)
		}
		renumbered := strings.HasSuffix(name, "PacketID") && strings.HasPrefix(want.Value, "500") // see v1.1-extras.txt
		if sameInBoth.MatchString(name) && !renumbered {
			st.Equal(t, name, strings.Replace(got, ".000000Z", "Z", 1), strings.Replace(want.Value, ".000000Z", "Z", 1))
		}
	}
	for i, child := range theirs.Children {
		if i >= len(ours.Children) {
			t.Fatalf("%s lacks a %s", ours.XMLName.Local, child.XMLName.Local)
		}
		compareInfo(t, ours.Children[i], child)
	}
	if extra := ours.Children[len(theirs.Children):]; len(extra) > 0 && extra[0].XMLName.Local != "ServerThreads" {
		t.Errorf("%s has an extra %s", ours.XMLName.Local, extra[0].XMLName.Local)
	}
}
