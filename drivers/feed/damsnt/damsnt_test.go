package damsnt_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"testing"

	"downlink/drivers/feed"
	"downlink/drivers/feed/damsnt"
	"downlink/drivers/feed/feedtest"
)

var format = feedtest.Format{
	NewDecoder: func(r io.Reader) feed.Decoder { return damsnt.NewDecoder(r, feed.Options{}, damsnt.Settings{}) },
	Encode:     feedtest.DAMSNT,
}

const (
	opening = "SM\r\n" + "001069E0300" + "26076123124" + "40+0NN"
	head    = opening + "00" + "CE123456CE123456"
	timed   = opening + "30" + "CE123456CE123456" // announces both lines
	lines   = "26076123124000 26076123126500\r\n" + "40.5 2.1 99.0 +12.5 2\r\n"
	missed  = "MM\r\n" + "001069E0300" + "26076123120000" + "26076123130000" + "CE123456"
	ok      = head + "00002ok\r\n"
)

func TestCases(t *testing.T) {
	type counts = feed.Counts
	one, long := []string{"ok"}, strings.Repeat("x", 20000)
	format.CheckCases(t, []feedtest.Case{
		{Name: "keep-alive is skipped", Wire: "NONE\r\n" + ok + "NONE\r\n", Bodies: one},
		{Name: "vendor data is no fault", Wire: ok + "Snow" + ok + "SM", Bodies: []string{"ok", "ok"}, Counts: counts{VendorBytes: 6}},
		{Name: "vendor data like a missed block", Wire: ok + "COMM\r\n" + ok + "COMM\r\n", Bodies: []string{"ok", "ok"}, Counts: counts{VendorBytes: 8}},
		{Name: "vendor data has a limit", Wire: ok + long, Bodies: one, Counts: counts{VendorBytes: 4096, SkippedBytes: 20000 - 4096}},
		{Name: "noise before any message", Wire: "Snow" + ok, Bodies: one, Counts: counts{SkippedBytes: 4}},
		{Name: "a message without its start is no vendor data", Wire: ok + ok[1:], Bodies: one, Counts: counts{VendorBytes: 1, SkippedBytes: 53, Damaged: 1}},
		{
			Name: "nor is one without its head", Wire: timed + "00002ok\r\n" + lines + "k\r\n" + lines,
			Bodies: one, Counts: counts{VendorBytes: 1, SkippedBytes: 50, Damaged: 1},
		},
		{Name: "a whole frame in a body is data", Wire: head + "00059" + ok + "\r\n", Bodies: []string{ok}},
		{Name: "empty body", Wire: head + "00000\r\n", Bodies: []string{""}},
		{Name: "very long body", Wire: head + "20000" + long + "\r\n", Bodies: []string{long}},
		{Name: "missed block with and without a line end", Wire: missed + missed + "\r\n", Bodies: []string{"Missing message", "Missing message"}},
		{Name: "wrong closing bytes lose nothing", Wire: head + "00002no??" + ok, Bodies: []string{"no", "ok"}, Counts: counts{SkippedBytes: 2}},
		{Name: "no closing bytes lose nothing", Wire: head + "00002no" + ok, Bodies: []string{"no", "ok"}},
		{Name: "announced lines are absent", Wire: timed + "00002no\r\n" + ok, Bodies: []string{"no", "ok"}},
		{Name: "short body does not swallow the next", Wire: head + "00030abc" + ok, Bodies: one, Counts: counts{SkippedBytes: 58, Damaged: 1}},
		{Name: "one lost byte", Wire: head + "00004abc\r\n" + ok, Bodies: one, Counts: counts{SkippedBytes: 60, Damaged: 1}},
		{Name: "two lost bytes", Wire: head + "00005abc\r\n" + ok, Bodies: one, Counts: counts{SkippedBytes: 60, Damaged: 1}},
		{Name: "short body runs into its own lines", Wire: timed + "00009abc\r\n" + lines + ok, Bodies: one, Counts: counts{SkippedBytes: 110, Damaged: 1}},
		{Name: "bad head", Wire: head + "0x002ok" + ok, Bodies: one, Counts: counts{SkippedBytes: 55, Damaged: 1}},
		{Name: "false length at the end hides nothing", Wire: head + "09000" + ok, Bodies: one, Counts: counts{SkippedBytes: 53, Damaged: 1}},
		{Name: "link drops inside a body", Wire: head + "00009ok", Counts: counts{SkippedBytes: 55, Damaged: 1}, Err: io.ErrUnexpectedEOF},
	})
}

func TestKeepsAllThatIsSaid(t *testing.T) {
	want := feedtest.Messages(7, 500)
	wire := slices.Concat(feedtest.DAMSNT(want)...)
	wire = bytes.ReplaceAll(wire, []byte("SM\r\n"), []byte("\x01\x02\x03\x04"))
	got := feedtest.ReadAll(damsnt.NewDecoder(bytes.NewReader(wire), feed.Options{}, damsnt.Settings{Source: "SM", StartPattern: []byte{1, 2, 3, 4}}))
	if !reflect.DeepEqual(got.Messages, want) {
		t.Errorf("got %d messages, %v; want the %d sent, with every field", len(got.Messages), got.Err, len(want))
	}
}

func TestIgnoreNoEOT(t *testing.T) {
	for flags, want := range map[string]string{"00": "GG", "08": "?G", "0A": "?G", "09": "??", "0C": "??", "01": "??"} {
		for i, ignore := range []bool{false, true} {
			wire := opening + flags + "CE123456CE12345600002ok\r\n"
			m, err := damsnt.NewDecoder(strings.NewReader(wire), feed.Options{}, damsnt.Settings{IgnoreNoEOT: ignore}).Next()
			if err != nil || byte(m.Code()) != want[i] {
				t.Errorf("flags %s, ignoring %t: code %c, %v; want %c", flags, ignore, m.Code(), err, want[i])
			}
		}
	}
}

func TestSavedFiles(t *testing.T) {
	long := strings.Repeat(ok, 300)
	saved := feedtest.Format{NewDecoder: func(r io.Reader) feed.Decoder {
		return damsnt.NewDecoder(r, feed.Options{Saved: true}, damsnt.Settings{})
	}}
	saved.CheckCases(t, []feedtest.Case{
		{Name: "frames in a very long body are data", Wire: head + "17700" + long + "\r\n", Bodies: []string{long}},
		{Name: "changed line ends", Wire: head + "00003a\r\nb\r\n" + ok, Bodies: []string{"ok"}, Counts: feed.Counts{SkippedBytes: 59, Damaged: 1}},
	})
}

func TestWildLengthDoesNotStallAFeed(t *testing.T) {
	d := format.NewDecoder(feedtest.Live([]byte(head + "90002ok\r\n" + ok)))
	_, err := d.Next()
	if _, damaged := errors.AsType[*feed.FrameError](err); !damaged {
		t.Fatalf("Next() = %v; want a frame error", err)
	}
	if m, err := d.Next(); string(m.Body) != "ok" {
		t.Errorf("Next() = %q, %v; want the next message", m.Body, err)
	}
}

func TestOneAllocationAMessage(t *testing.T) {
	d := format.NewDecoder(strings.NewReader(strings.Repeat(timed+"00002ok\r\n"+lines, 2000)))
	if n := testing.AllocsPerRun(1000, func() { _, _ = d.Next() }); n != 1 {
		t.Errorf("%v allocations a message; want 1, the body", n)
	}
}

func TestEventPort(t *testing.T) {
	var asked strings.Builder
	port := damsnt.NewEventPort(struct {
		io.Reader
		io.Writer
	}{strings.NewReader("3 26076123124 17 Lost lock on slot 4\r\nNONE\r\nERROR what?\r\n"), &asked})

	want := feed.Event{Level: slog.LevelWarn, Time: feedtest.Now, Text: "17 Lost lock on slot 4"}
	if got, ok, err := port.Poll(); got != want || !ok {
		t.Errorf("Poll() = %+v, %t, %v; want %+v", got, ok, err, want)
	}
	if _, ok, err := port.Poll(); ok || err != nil {
		t.Errorf("Poll() = %t, %v; want no event", ok, err)
	}
	if _, _, err := port.Poll(); err == nil || !strings.Contains(err.Error(), "ERROR what?") {
		t.Errorf("Poll() = %v; want the reply quoted", err)
	}
	if asked.String() != "P\r\nP\r\nP\r\n" {
		t.Errorf("sent %q; want three polls", asked.String())
	}
}

func TestStreams(t *testing.T) { format.CheckStreams(t) }

func FuzzDecoder(f *testing.F) {
	format.Fuzz(f, []byte("NONE\r\n"+missed+ok+timed+"00002ok\r\n"+lines))
}

func BenchmarkNext(b *testing.B) {
	wire := slices.Concat(feedtest.DAMSNT(feedtest.Messages(1, 50000))...)
	d := format.NewDecoder(bytes.NewReader(wire))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := d.Next(); err != nil {
			d = format.NewDecoder(bytes.NewReader(wire))
		}
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "messages/s")
}
