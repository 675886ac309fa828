package noaaport_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/drivers/feed"
	"downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/noaaport"
)

func at(now time.Time, pdi bool) func(io.Reader) feed.Decoder {
	return func(r io.Reader) feed.Decoder {
		return noaaport.NewDecoder(r, feed.Options{Now: func() time.Time { return now }}, noaaport.Settings{PDI: pdi})
	}
}

var (
	format = feedtest.Format{NewDecoder: at(feedtest.Now, false), Encode: feedtest.NOAAPORT, Delimited: true}
	pdi    = feedtest.Format{NewDecoder: at(feedtest.Now, true), Encode: func(msgs []dcp.Message) (products [][]byte) {
		for _, b := range feedtest.NOAAPORT(msgs) {
			products = append(products, []byte(records(string(b[1:len(b)-1]))+"\x02"))
		}
		return products
	}}
)

const (
	product = "SRUS27 KWAL 050300\r\r\n\x1EDE6595C6 005025845ok 46-0NN  32W\r\r\n"
	ok      = "\x01\r\r\n" + product + "\x03"
	stored  = "SRUS27 KWAL 050300\nDE6595C6 005025845a\nb 46-0NN  32W\n"
)

func records(text string) string {
	return fmt.Sprintf("\x01%257s\x00%4d%s\x00%04d%s", "", 9, text[:9], len(text)-9, text[9:])
}

func TestCases(t *testing.T) {
	type counts = feed.Counts
	one := []string{"ok"}
	format.CheckCases(t, []feedtest.Case{
		{Name: "with a sequence number", Wire: "\x01\r\r\n123 \r\r\n" + product + "\x03", Bodies: one},
		{Name: "other products are not noise", Wire: "\x01\r\r\nFXUS61 KBOX 050300\r\r\nSnow.\x03" + ok, Bodies: one},
		{Name: "second heading line", Wire: strings.Replace(ok, "\x1E", "RRSGOES\r\r\n\x1E", 1), Bodies: one},
		{Name: "framing bytes in a body", Wire: strings.Replace(ok, "ok", "\x03\x01\x1E", 1), Bodies: []string{"\x03\x01\x1E"}},
		{Name: "framing bytes in a stored body", Wire: strings.Replace(stored, "a\nb", "\x03\x01\x1E", 1), Bodies: []string{"\x03\x01\x1E"}},
		{Name: "interrupted", Wire: ok[:40] + ok, Bodies: one, Counts: counts{SkippedBytes: 40, Damaged: 1}},
		{Name: "no channel", Wire: ok[:46] + "\x03" + ok, Bodies: one, Counts: counts{SkippedBytes: 47, Damaged: 1}},
		{Name: "stored files joined", Wire: stored + "\n" + stored, Bodies: []string{"a\nb", "a\nb"}},
		{Name: "stored file saved on Windows", Wire: strings.ReplaceAll(stored, "\n", "\r\n"), Bodies: []string{"a\nb"}},
		{Name: "cut short", Wire: ok[:40], Counts: counts{SkippedBytes: 31, Damaged: 1}, Err: io.ErrUnexpectedEOF},
	})
	pdi.CheckCases(t, []feedtest.Case{
		{Name: "PDI abort", Wire: records(product) + "\x04\x02" + records(product) + "\x02", Bodies: one, Counts: counts{Damaged: 1}},
		{Name: "PDI with the envelope's start", Wire: records("\x01\r\r\n"+product) + "\x02", Bodies: one},
		{Name: "PDI with the whole envelope", Wire: records(ok) + "\x02", Bodies: one},
		{Name: "PDI second heading line", Wire: records(strings.Replace(product, "\x1E", "RRSGOES\r\r\n\x1E", 1)) + "\x02", Bodies: one},
		{Name: "PDI other product", Wire: records("\x01\r\r\nFXUS61 KBOX 050300\r\r\nSnow.") + "\x02"},
		{Name: "PDI product without a heading", Wire: records(product[21:]) + "\x02", Counts: counts{SkippedBytes: 1, Damaged: 1}},
		{Name: "PDI cut short", Wire: records(product), Err: io.ErrUnexpectedEOF},
	})
}

func TestYear(t *testing.T) {
	for now, want := range map[string]string{"2026-01-05 03:00:00": "26", "2026-01-04 23:30:00": "26", "2026-01-04 12:00:00": "25"} {
		when, _ := time.Parse(time.DateTime, now)
		m, err := at(when, false)(strings.NewReader(ok)).Next()
		if want := "DE6595C6" + want + "005025845G46-0NN032WNP00002"; m.Header.String() != want {
			t.Errorf("at %s: %s, %v; want %s", now, m.Header, err, want)
		}
	}
}

func TestRealBulletins(t *testing.T) {
	rows := strings.Split(strings.TrimSpace(string(dcptest.ReadShared(t, "samples/noaaport/expected.tsv"))), "\n")[1:]
	total := 0
	for _, row := range rows {
		cells := strings.Split(row, "\t")
		file := dcptest.ReadShared(t, "samples/noaaport/"+cells[0])
		got := feedtest.ReadAll(at(time.Date(2020, time.June, 1, 0, 0, 0, 0, time.UTC), false)(bytes.NewReader(file)))
		if len(got.Messages) != 1 || got.Messages[0].Header.String() != cells[2] || !bytes.Contains(file, got.Messages[0].Body) {
			t.Fatalf("%s gives %q, %v; want %s", cells[0], feedtest.Data(got.Messages...), got.Err, cells[2])
		}
		total += len(got.Messages[0].Body)
	}
	if len(rows) != 96 || total != 11742 {
		t.Errorf("%d bulletins with %d bytes; want 96 with 11742", len(rows), total)
	}
}

func TestStreams(t *testing.T) {
	t.Run("envelope", format.CheckStreams)
	t.Run("PDI", pdi.CheckStreams)
}

func FuzzDecoder(f *testing.F) { format.Fuzz(f, []byte(stored+stored+ok)) }

func FuzzPDI(f *testing.F) { pdi.Fuzz(f) }
