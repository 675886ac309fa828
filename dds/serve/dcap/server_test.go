package dcap_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/core/listener"
	"downlink/dds/serve/dcap"
	st "downlink/dds/serve/internal/servertest"
)

func TestOpenFileDoesNotChangeUnderItsReader(t *testing.T) {
	b := newBox(t, 0)
	damaged := st.Report(0xCE123456, "st$ge")
	damaged.Header[19] = byte(dcp.Damaged)
	st.Feed(t, b.archive, damaged)
	want := append(damaged.AppendData(nil), b.feed(0, 1500)...)
	c := b.door().open(thisHour, "r")

	b.feed(1500, 100)
	st.Feed(t, b.archive, st.Report(0xCE123456, "stage")) // replaces the damaged one for new readers
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		offset, length := random.IntN(len(want)+100), random.IntN(200_000)
		got, fault := c.fetch(seekAndRead, int64(offset), fromStart, int64(length))
		if fault != "" || !bytes.Equal(got, want[min(offset, len(want)):min(offset+length, len(want))]) {
			t.Fatalf("%d bytes at %d differ: %s", length, offset, fault)
		}
	}
}

func TestOvertakenFileGivesAnErrorAndCannotBeResumed(t *testing.T) {
	b := newBox(t, 1<<20)
	b.feed(0, 500)
	d := b.door()
	c := d.open(thisHour, "r")
	b.feed(500, 2000)
	got, fault := c.fetch(read, int64(math.MaxInt64))
	st.Equal(t, "bytes", len(got), 0)
	st.Contains(t, fault, "no longer holds")
	fmt.Fprintln(d.conn, "1 2 client ping")
	st.Equal(t, "reply", d.line(), "1 2 server pong")
	st.Contains(t, d.ask("open", thisHour, "r"), "cannot be resumed")
	st.Contains(t, d.ask("open", thisHour, "r"), "connect ")
}

func TestLocateStatusAndBadRequests(t *testing.T) {
	b := newBox(t, 0)
	size := int64(len(b.feed(0, 10)))
	arrived := time.Date(2026, 3, 17, 12, 40, 0, 0, time.UTC).Unix()
	c := b.door().open(thisHour, "r")
	tests := []struct {
		name    string
		request []byte
		want    []byte
		fault   string
	}{
		{"seek from the end", encode(seek, int64(-5), fromEnd), encode(size - 5), ""},
		{"locate", encode(locate), encode(size, size-5), ""},
		{"status", encode(status), encode([]int32{0o100444, 1, 0, 0}, size, arrived, arrived, arrived), ""},
		{"seek before the start", encode(seek, int64(-1), fromStart), nil, "before the start"},
		{"seek that overflows", encode(seek, int64(math.MaxInt64), fromHere), nil, "before the start"},
		{"negative length", encode(read, int64(-1)), nil, "negative"},
		{"missing argument", encode(read), nil, "lacks an argument"},
		{"range past the end", encode(readVector, int32(1), size-1, int32(2)), nil, "not within the file"},
		{"fewer ranges than counted", encode(readVector, int32(-1), int64(0), int32(2)), nil, "lacks an argument"},
		{"write", encode(write), nil, "open for reading"},
		{"unknown command", encode(int32(99)), nil, "unknown command 99"},
		{"the position has stayed", encode(locate), encode(size, size-5), ""},
	}
	for _, tt := range tests {
		c.send(interrupt, int32(0)) // is ignored between chains
		if got, fault := c.ask(tt.request); !bytes.Equal(got, tt.want) || !strings.Contains(fault, tt.fault) || (fault == "") != (tt.fault == "") {
			t.Errorf("%s: got %x, %q; want %x, %q", tt.name, got, fault, tt.want, tt.fault)
		}
	}
}

func TestInterruptEndsAChainEarly(t *testing.T) {
	b := newBox(t, 0)
	want := b.feed(0, 25000) // more than the sockets' buffers hold
	c := b.door().open(thisHour, "r")
	_, err := c.conn.Write(encode(block(read, int64(len(want)))))
	st.Check(t, err)
	c.reply()
	c.block()
	got := c.block()
	c.send(interrupt, int32(0))
	for part := c.block(); part != nil; part = c.block() {
		got = append(got, part...)
	}
	if _, fault := c.reply(); fault != "" || len(got) == len(want) {
		t.Fatalf("got %d bytes of %d, %q", len(got), len(want), fault)
	}
	if rest, _ := c.fetch(read, int64(len(want))); !bytes.Equal(append(got, rest...), want) {
		t.Error("reading on does not give the rest")
	}
}

func TestFoldersListThePeriodsThatHoldMessages(t *testing.T) {
	b := newBox(t, 0)
	var history []dcp.Message
	for i, received := range []string{"2024-02-29 23:59:59.999999", "2024-03-01 00:00:00", "2024-03-01 07:00:00"} {
		m := st.Report(dcp.Address(2*i), "old")
		m.Received, _ = time.Parse(time.DateTime, received)
		history = append(history, m)
	}
	_, err := b.archive.AppendHistory(history)
	st.Check(t, err)
	b.feed(10, 1)
	_, err = b.archive.WritePackets([]archive.Packet{{Stream: "not in any file", Data: []byte("x")}})
	st.Check(t, err)

	d, inode := b.door(), regexp.MustCompile(`(?m)^[0-9A-F]{24}:`)
	for folder, want := range map[string]string{
		"/":                           "d:0:import d:0:messages",
		"/import":                     "",
		"/messages/":                  "d:0:2024 d:0:2026",
		"/messages/2024":              "d:0:02 d:0:03",
		"/messages/2024/02/29":        "f:40:23.dcp",
		"/messages/2024/03/01":        "f:40:00.dcp f:40:07.dcp",
		"/../import/../messages/2026": "d:0:03",
		"/messages/2026/03/17":        "f:49:12.dcp",
	} {
		text, _ := b.connect(d.ask("opendir", folder, "127.0.0.1 1")).fetch(read, int64(1<<20))
		st.Equal(t, folder, strings.Join(strings.Fields(inode.ReplaceAllString(string(text), "")), " "), want)
	}
}

func TestDoorRefusals(t *testing.T) {
	b := newBox(t, 0)
	b.feed(0, 1)
	d := b.door()
	for _, tt := range []struct{ verb, path, mode, want string }{
		{"open", "/../../etc/passwd", "r", "ENOENT"},
		{"open", "/messages/%2E%2E/%2E%2E/etc/passwd", "r", "ENOENT"},
		{"open", "/messages/2026/03/17/13.dcp", "r", "ENOENT"},
		{"stat", "/messages/0000", "", "ENOENT"},
		{"stat", "/messages/0001", "", "ENOENT"},
		{"open", "/messages/2026", "r", "EISDIR"},
		{"opendir", thisHour, "", "ENOTDIR"},
		{"open", thisHour, "w", "only in /import"},
		{"open", "/import/../x", "w", "only in /import"},
		{"stat", "/%zz\xe9", "", "invalid URL escape '%zz'"},
		{"dance\x1b", "/", "", "unknown verb dance?"},
	} {
		st.Contains(t, d.ask(tt.verb, tt.path, tt.mode), tt.want)
	}
	b.listener.SetPolicy(listener.Policy{Read: listener.DefaultRead()})
	st.Contains(t, d.ask("open", "/import/x", "w"), "not on the write list")
	for range 32 {
		st.Contains(t, d.ask("open", thisHour, "r"), "connect ")
	}
	st.Contains(t, d.ask("open", thisHour, "r"), "EMFILE")
	st.Contains(t, d.ask("stat", strings.Repeat("/x", 3000), ""), "at most 4096 bytes")
}

func TestChallengeWorksOnce(t *testing.T) {
	b := newBox(t, 0)
	reply := b.door().ask("opendir", "/", "")
	b.connect(reply).ask(locate)
	if _, err := b.connect(reply).conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("a second connection got %v", err)
	}
}

func TestBrokenUploadsImportNothingAndFreeTheirPlace(t *testing.T) {
	b := newBox(t, 0)
	b.server.SetPolicy(dcap.Policy{MaxUpload: 100})
	d := b.door()

	c := d.open("/import/wrong-sum", "w")
	c.store("data", write)
	c.ask(closeFile, []int32{12, 1, 1, 77})
	c.conn.Close()
	st.Contains(t, d.line(), "Adler-32 0400019b, not 0000004d")

	c = d.open("/import/sparse", "w")
	st.Contains(t, c.store("x", seekAndWrite, int64(math.MaxInt64), fromStart), "too large")
	st.Contains(t, c.store("x", seekAndWrite, int64(0), fromStart), "too large")
	c.ask(closeFile)
	c.conn.Close()
	st.Contains(t, d.line(), "too large")

	c = d.open("/import/never-closed", "w")
	c.store("data", write)
	c.conn.Close()

	fillAllPlaces := func(d *door) {
		for i := range 4 {
			st.Eventually(t, "a place is free", func() bool { return strings.HasPrefix(d.ask("open", fmt.Sprint("/import/", i), "w"), "connect") })
		}
		st.Contains(t, d.ask("open", "/import/fifth", "w"), "EBUSY")
	}
	fillAllPlaces(d)
	d.conn.Close()
	fillAllPlaces(b.door())
	st.Equal(t, "imports", len(b.imported), 0)
}

func FuzzDoor(f *testing.F) {
	f.Add("0 0 client hello\r\n\n1 0 client stat \"dcap://h/messages/2026\"\n2 0 client open \"dcap://h" + thisHour + "\" r -x\n3 0 client opendir")
	b := newBox(f, 0)
	b.feed(0, 3)
	reply := regexp.MustCompile(`^(-?\d+ -?\d+ server [ -~]+\n)*$`)
	f.Fuzz(func(t *testing.T, input string) {
		if answer := st.Send(t, b.listener.Addr(), []byte("0"+input)); !reply.Match(answer) {
			t.Errorf("the door said %q", answer)
		}
	})
}

func FuzzDataChannel(f *testing.F) {
	f.Add(encode(block(seekAndRead, int64(3), fromHere, int64(9)), block(readVector, int32(1), int64(0), int32(2)), block(status)), false)
	f.Add(encode(block(write), block(int32(8)), block([]byte("x")), int32(-1), block(read, int64(1)), block(closeFile, []int32{12, 1, 1, 1})), true)
	b := newBox(f, 0)
	b.feed(0, 3)
	b.refused = "/import/fuzz"
	f.Fuzz(func(t *testing.T, input []byte, isUpload bool) {
		own := *b
		own.t = t
		path, mode := thisHour, "r"
		if isUpload {
			path, mode = b.refused, "w"
		}
		words := strings.Fields(own.door().ask("open", path, mode))
		st.Equal(t, "reply", words[0], "connect")
		st.Send(t, b.listener.Addr(), encode(int32(1), block([]byte(words[3])), input))
	})
}

func TestClientWrittenFromTheSpecification(t *testing.T) {
	const fin, data int32 = 7, 8
	b := newBox(t, 1<<20)
	content := b.feed(0, 10)
	words := strings.Fields(b.door().ask("open", thisHour, "r"))
	challenge := words[len(words)-1]
	c := channel{t, st.Dial(t, b.listener.Addr())}
	hello := c.take(8 + len(challenge))
	st.Equal(t, "the mover's HELLO", string(hello[4:]), string(encode(uint32(len(challenge))))+challenge)

	c.send(readVector, uint32(2), int64(0), uint32(3), int64(5), uint32(2))
	c.reply()
	want := slices.Concat(block(data), encode(uint32(3)), content[:3], encode(uint32(2)), content[5:7], encode(int32(-1)), block(fin, read, uint32(0)))
	st.Equal(t, "the chain and its FIN", string(c.take(len(want))), string(want))

	c.send(seekAndRead, int64(0), uint32(0), int64(0))
	c.reply()
	want = slices.Concat(block(data), encode(int32(-1)), block(fin, read, uint32(0)))
	st.Equal(t, "the FIN of a seek and read", string(c.take(len(want))), string(want))
}

func TestFaultInAVectorReadEndsWithFIN(t *testing.T) {
	b := newBox(t, 1<<20)
	b.feed(0, 500)
	c := b.door().open(thisHour, "r")
	b.feed(500, 2000)
	_, fault := c.fetch(readVector, uint32(1), int64(0), uint32(9))
	st.Contains(t, fault, "no longer holds")
}
