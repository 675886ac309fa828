package header_test

import (
	"io"
	"strings"
	"testing"

	"downlink/drivers/feed"
	"downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/header"
)

var format = feedtest.Format{
	NewDecoder: func(r io.Reader) feed.Decoder { return header.Format.NewDecoder(r, feed.Options{}) },
	Encode:     feedtest.Header,
}

const (
	head  = "CE34429210237170454G45+1NN049EXE"
	ok    = head + "00002ok"
	vitel = "CE3442921023717045445+1NN049E00" + "00006ok\r\n"
)

func TestCases(t *testing.T) {
	type counts = feed.Counts
	one, two := []string{"ok"}, []string{"ok", "ok"}
	format.CheckCases(t, []feedtest.Case{
		{Name: "wrappers are not noise", Wire: "\uFEFF<PRE>\n//START\r\n" + ok + "\n//END\n====\n\x01" + ok + "\x02\n</PRE>", Bodies: two},
		{Name: "lower-case address", Wire: strings.ToLower(ok[:8]) + ok[8:], Bodies: one},
		{Name: "Vitel", Wire: vitel + vitel, Bodies: two},
		{Name: "hex before a header", Wire: "00FF" + ok, Bodies: one, Counts: counts{SkippedBytes: 4}},
		{Name: "a last word that looks like hex", Wire: ok + "\nfaded", Bodies: one, Counts: counts{SkippedBytes: 5}},
		{Name: "a quoted message is data", Wire: head + "00039" + ok + "\n" + ok, Bodies: []string{ok, "ok"}},
		{Name: "a quoted header is data", Wire: head + "00037" + head + "00054", Bodies: []string{head + "00054"}},
		{Name: "short body does not swallow the next", Wire: head + "00050abc" + ok + ok, Bodies: two, Counts: counts{SkippedBytes: 40, Damaged: 1}},
		{Name: "slightly short body does not cost the next", Wire: head + "00005abc" + ok, Bodies: []string{"abcCE", "ok"}, Counts: counts{Damaged: 1}},
		{
			Name: "line ends changed inside a marked body", Wire: "//START\n" + head + "00003a\r\nb\n//END\n" + ok,
			Bodies: one, Counts: counts{SkippedBytes: 39, Damaged: 1},
		},
		{Name: "cut in a body", Wire: ok + head + "00009ok", Bodies: one, Counts: counts{SkippedBytes: 39, Damaged: 1}, Err: io.ErrUnexpectedEOF},
		{Name: "cut in a header", Wire: ok + head, Bodies: one, Counts: counts{SkippedBytes: 32, Damaged: 1}, Err: io.ErrUnexpectedEOF},
	})
}

func TestVitelBecomesAStandardHeader(t *testing.T) {
	m, err := header.NewDecoder(strings.NewReader(vitel), feed.Options{}, "XE").Next()
	if got := string(m.AppendData(nil)); got != ok {
		t.Errorf("Next() = %q, %v; want %q", got, err, ok)
	}
}

func TestStreams(t *testing.T) { format.CheckStreams(t) }

func FuzzDecoder(f *testing.F) {
	format.Fuzz(f, []byte(vitel+"//START\n"+head+"00039"+ok+"//END\n"+ok))
}
