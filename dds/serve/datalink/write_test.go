package datalink_test

import (
	"fmt"
	"strings"
	"testing"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/serve/datalink"
	st "downlink/dds/serve/internal/servertest"
	"downlink/dds/site/accounts"
)

func writeReport(flags string, m dcp.Message) string {
	return sized("WRITE any/DCP 0 0 "+flags, string(m.AppendData(nil)))
}

func TestWrittenDCPPacketBecomesAMessage(t *testing.T) {
	b := newBox(t, archive.Options{})
	c, m := b.dial(), st.Report(0xCE123456, "stage 4.2")
	c.expect(writeReport("A", m), "OK 1 ")
	c.expect(writeReport("A", m), "OK 1 ") // a repeat merges with the copy that is held
	c.expect("WRITE IU_ANMO__BHZ/MSEED 1 2 A 1|x", "OK 2 ")
	c.expect("READ 2", "PACKET FDSN:IU_ANMO__B_H_Z/MSEED 2 ")

	micros := m.Time().UnixMicro()
	got := c.ask("READ 1")
	st.Contains(t, got, "PACKET GOES_CE123456_049_E/DCP 1 ")
	st.Contains(t, got, sized(fmt.Sprint(" ", micros, " ", micros), string(m.AppendData(nil))))

	var bodies []string
	st.Check(t, b.archive.Each(t.Context(), archive.Selection{}, func(r *archive.Record) archive.Step {
		bodies = append(bodies, string(r.Message().Body))
		return archive.Take
	}))
	st.Equal(t, "what a DDS client selects", fmt.Sprint(bodies), "[stage 4.2]")
}

func TestPipelinedWritesKeepTheirOrder(t *testing.T) {
	const count = 3000
	c := newBox(t, archive.Options{}).dial()
	var commands, want []string
	for i := range count {
		data := fmt.Sprint(i, strings.Repeat("x", i*7%900))
		m := st.Report(dcp.Address(i<<1), data)
		if i%5 < 2 {
			commands, want = append(commands, writeReport("N", m)), append(want, string(m.AppendData(nil)))
		} else {
			commands, want = append(commands, sized("WRITE s 1 2 N", data)), append(want, data)
		}
	}
	c.send(append(commands, "POSITION SET EARLIEST", "STREAM")...)
	st.Contains(t, c.next(), "OK 1 ")
	for i := range count {
		if got := c.delivery(); got.id != uint64(i+1) || got.data != want[i] {
			t.Fatalf("packet %d is %+v", i+1, got)
		}
	}
}

func TestRefusedWriteKeepsThoseBeforeAndDropsThoseAfter(t *testing.T) {
	report := st.Report(0xCE123456, "body")
	tests := []struct{ name, command, want string }{
		{"too large", sized("WRITE a 1 2 N", strings.Repeat("x", 16385)), "Packet size (16385) is too large for ring, maximum is 16384 bytes"},
		{"size beyond 32 bits", "WRITE a 1 2 N 99999999999", "Packet size (99999999999) is too large"},
		{"negative size", "WRITE a 1 2 N -1", "Error parsing WRITE"},
		{"own ID", "WRITE a 1 2 IN 1 77|x", "flag I is not allowed"},
		{"long stream ID", "WRITE " + strings.Repeat("s", 60) + " 1 2 N 0", "the limit is 59 bytes"},
		{"control character in a stream ID", "WRITE a\x1b[2J 1 2 N 0", `"a\x1b[2J" is not printable`},
		{"not a DCP message", "WRITE a/DCP 1 2 N 4|msg1", "must be one DCP message"},
		{"more than a DCP message", sized("WRITE a/DCP 1 2 N", string(report.AppendData(nil))+"!"), "1 bytes follow the body"},
		{"a stream too many", "WRITE third 1 2 N 0", "too many streams"},
		{"a platform too many", writeReport("N", st.Report(0xDD000000, "")), "too many streams"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			b := newBox(t, archive.Options{Policy: archive.Policy{ClientStreams: 2}})
			c := b.dial()
			c.send("WRITE a 1 2 A 1|x", writeReport("N", report), tt.command, "WRITE a 1 2 A 1|y")
			st.Equal(t, "first reply", c.next(), "OK 1 0|")
			st.Contains(t, c.next(), tt.want)
			c.expectClosed()
			st.Equal(t, "records", b.archive.Newest(), 2)
			st.Feed(t, b.archive, st.Report(0xAA000000, "an input is never refused"))
		})
	}
}

func TestWritesCannotPushOutYoungMessages(t *testing.T) {
	b := newBox(t, archive.Options{Size: 1 << 20})
	st.Feed(t, b.archive, st.Report(0xCE123456, "keep me"))
	c, reply := b.dial(), "OK"
	for i := 0; i < 200 && strings.HasPrefix(reply, "OK"); i++ {
		reply = c.ask(sized("WRITE a 1 2 A", strings.Repeat("x", 16000)))
	}
	st.Contains(t, reply, archive.ErrKeep.Error())
	b.dial().expect("READ 1", "keep me")
}

func TestOnlyWritersAndAdministratorsGainByLoggingIn(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.changePolicy(forbidWriting)
	logIn := func() *client {
		c := b.dial()
		c.expect(sized("AUTH USERPASS", "reader\rgood"), "OK 0")
		return c
	}
	logIn().expect("WRITE a 1 2 A 1|x", "no soup for you")

	b.server.SetPolicy(datalink.Policy{Writers: []string{"reader"}})
	c := logIn()
	c.expect("WRITE a 1 2 A 1|x", "OK 1 ")
	st.Check(t, b.users.Update("reader", func(u *accounts.User) error {
		u.Suspended = true
		return nil
	}))
	c.expect("WRITE a 1 2 A 1|x", "no soup for you")
}

func TestFailedLogInEndsTheEarlierOne(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.changePolicy(forbidWriting)
	c := b.dial()
	c.expect(sized("AUTH USERPASS", "demo\rgood"), "OK 0")
	c.expect(sized("AUTH USERPASS", "demo\rbad"), "wrong name or password")
	c.expect("WRITE a 1 2 A 1|x", "no soup for you")
}
