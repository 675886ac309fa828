package criteria_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

// directory holds messages whose bodies are the letters a to g.
func directory(t testing.TB) criteria.Directory {
	t.Helper()
	dir := disk.At(t.TempDir())
	ring, err := archive.Open(dir.Sub("archive"), archive.Options{Size: archive.MinSize})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ring.Close() })
	goes := func(body string, address dcp.Address, channel int, code dcp.Code, age time.Duration, flags dcp.Flags) dcp.Message {
		fields := dcp.HeaderFields{Address: address, Time: now.Add(-age), Code: code, Channel: channel, Length: 1}
		return dcp.Message{Header: fields.Header(), Body: []byte(body), Flags: flags, Received: now, Sequence: uint32(body[0]), HasSequence: true}
	}
	drgs := dcp.Flags(0).WithOrigin(dcp.FromDRGS)
	messages := []dcp.Message{
		goes("a", 0xCE3E13BC, 49, 'G', 5*time.Hour, drgs.WithBaud(300)),
		goes("b", 0xCE3E13BC, 50, '?', 4*time.Hour, drgs.WithBaud(1200)),
		goes("c", 0xCE3E86DE, 50, 'G', 3*time.Hour, dcp.Retransmitted.WithOrigin(dcp.FromHRIT).WithKind(dcp.KindRandom)),
		goes("d", 0xCE3E86DE, 51, 'W', 2*time.Hour, drgs),
		goes("e", 0x11111111, 52, 'G', time.Hour, drgs),
		{Body: []byte("f"), Platform: "300234010123450", Sent: now, Received: now, Flags: dcp.Flags(0).WithKind(dcp.KindIridium)},
		{Body: []byte("g"), Platform: "05331000", Sent: now, Received: now, Flags: dcp.Flags(0).WithKind(dcp.KindNetwork)},
	}
	messages[0].Received = now.Add(-2 * time.Hour)
	_, err = ring.AppendHistory(messages)
	lists := netlist.Open(dir)
	if err = errors.Join(err, lists.Put("alice", "own.nl", []byte("CE3E13BC:Dam\nquiet-logger")), lists.Put("alice", "empty", nil)); err != nil {
		t.Fatal(err)
	}
	return criteria.Directory{User: "alice", Lists: lists, Archive: ring}
}

func compile(t *testing.T, dir criteria.Directory, text string) (criteria.Query, error) {
	c, err := criteria.Parse([]byte(text), now)
	if err != nil {
		return criteria.Query{}, err
	}
	return c.Compile(t.Context(), dir)
}

func TestSelection(t *testing.T) {
	dir := directory(t)
	for _, tt := range []struct{ criteria, want string }{
		{"# nothing", "abcdefg"},
		{"DRS_SINCE: now - 1h", "bcdefg"},
		{"DRS_SINCE: last\nLRGS_SINCE: now - 2h\nDRSUNTIL: now - 2h", "a"},
		{"DAPS_SINCE: 08:00\nDAPS_UNTIL: 10:00", "bcd"},
		{"DRS_UNTIL: 0001/001 00:00", ""},
		{"DCP_ADDRESS: 0xce3e13bc # the dam\nDCP_ADDRESS: CE3E13BC", "ab"},
		{"DCP_ADDRESS: 300234010123450, 05331000 quiet-logger", "fg"},
		{"NETWORK_LIST: own\nNETWORKLIST: empty", "ab"},
		{"DCP_NAME: DAM", "ab"},
		{"CHANNEL: 50", "bc"},
		{"CHANNEL: 49 - 51", "abcd"},
		{"CHANNEL: &50\nDCP_NAME: dam", "b"},
		{"CHANNEL: 51\nDCP_NAME: dam\nDCP_ADDRESS: 300234010123450", "abdf"},
		{"CHANNEL: |51, &50\nDCP_NAME: dam", "bd"},
		{"SPACECRAFT: e", "ad"},
		{"SOURCE: LRIT\nSOURCE: iridium", "cf"},
		{"SOURCE: GOES", "abcde"},
		{"SOURCE: GOES_SELFTIMED", "abde"},
		{"BAUD: 100 300", "acdefg"},
		{"PARITY_ERROR: R", "acdefg"},
		{"PARITY_ERROR: O", "bd"},
		{"DAPS_STATUS: N", "abcefg"},
		{"DAPS_STATUS: only", "d"},
		{"RETRANSMITTED: O", "c"},
		{"GLOB_BUL: Y\nDCP_BUL: N\nELECTRONIC_MAIL: N", "e"},
		{"SEQUENCE: 101 97\nSOURCE: GOES", "ae"},
		{"ASCENDING_TIME: true\nSINGLE: on\nRT_SETTLE_DELAY: no", "abcdefg"},
	} {
		query, err := compile(t, dir, tt.criteria)
		var got []byte
		err = errors.Join(err, dir.Archive.Each(t.Context(), query.Selection, func(r *archive.Record) archive.Step {
			got = append(got, r.Message().Body...)
			return archive.Take
		}))
		if string(got) != tt.want || err != nil {
			t.Errorf("%q selects %q, %v; want %q", tt.criteria, got, err, tt.want)
		}
	}
}

func TestErrorsQuoteTheLine(t *testing.T) {
	dir := directory(t)
	for line, code := range map[string]wire.Code{
		"FOO: 1": 38, "DRS_SINCE now": 38, "DRS_SINCE:": 34, "DRS_SINCE: now - 90": 14, "DAPS_SINCE: last": 14, "DRS_UNTIL: soon": 15,
		"DCP_ADDRESS: CE3E13B": 17, "DCP_ADDRESS: ,": 17, "DCP_NAME: nope": 31, "NETWORKLIST: nope": 52, "NETWORKLIST: empty": 16,
		"CHANNEL: x": 34, "CHANNEL: 51-49": 34, "CHANNEL: 1000": 34, "CHANNEL: &": 34, "SOURCE: MARS": 50, "SPACECRAFT: Q": 34,
		"BAUD: 9600": 34, "BAUD: ,": 34, "DAPS_STATUS: X": 25, "RETRANSMITTED: X": 19, "ELECTRONIC_MAIL: X": 18, "SINGLE: maybe": 34, "SEQUENCE: 1": 34,
	} {
		_, err := compile(t, dir, "\n"+line)
		if e, ok := errors.AsType[*wire.Error](err); !ok || e.Code != code || !strings.Contains(e.Text, fmt.Sprintf("line 2, %q", line)) {
			t.Errorf("%q gave %v; want error %d quoting line 2", line, err, code)
		}
	}
}

func TestLimits(t *testing.T) {
	dir := directory(t)
	var list []byte
	for i := range criteria.MaxAddresses + 1 {
		list = fmt.Appendf(list, "%08X\n", i)
	}
	if err := dir.Lists.Put(netlist.Shared, "huge", list); err != nil {
		t.Fatal(err)
	}
	for text, code := range map[string]wire.Code{"NETWORKLIST: huge": 21, strings.Repeat("NETWORKLIST: own\n", criteria.MaxLists+1): 20} {
		_, err := compile(t, dir, text)
		if e, ok := errors.AsType[*wire.Error](err); !ok || e.Code != code {
			t.Errorf("got %v; want error %d", err, code)
		}
	}
}

func TestRealCriteriaInEverySpelling(t *testing.T) {
	dir := directory(t)
	for name, platforms := range map[string]int{"all-realtime.sc": 11, "kingscanyon.sc": 2, "mid.sc": 9} {
		clean := string(dcptest.ReadShared(t, "samples/searchcrit/"+name))
		messy := "\ufeff" + strings.NewReplacer("\n", " \r\n\r\n\t", ": ", " :\t").Replace(strings.ToLower(clean))
		want, err := compile(t, dir, clean)
		if err != nil || want.Platforms != platforms {
			t.Fatalf("%s names %d platforms, %v; want %d", name, want.Platforms, err, platforms)
		}
		got, err := compile(t, dir, messy)
		if err != nil || got.Selection.Received != want.Selection.Received || !slices.Equal(got.Selection.Senders.Addresses, want.Selection.Senders.Addresses) {
			t.Errorf("a messy %s gave %+v, %v; want %+v", name, got, err, want)
		}
	}
}

// A change of this form would make every job on every box start again from the oldest message.
func TestJobKeepsItsForm(t *testing.T) {
	c, err := criteria.Parse([]byte("DRS_SINCE: last\nNETWORKLIST: b.nl\nDCP_ADDRESS: ce3e13bc\nCHANNEL: &50\nDAPS_SINCE: now-1h\nDAPS_STATUS: R"), now)
	const want = `["B"] [] ["CE3E13BC"] now-3600 0001-01-01T00:00:00Z | map[50:2] [] 0 [] [] 0 1 0`
	if err != nil || c.Job() != want {
		t.Errorf("Job() = %s, %v\nwant %s", c.Job(), err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("DRS_SINCE: now - 1 hour\r\nCHANNEL: &49, 50-52\nDCP_NAME: dam #2\nBAUD: 300\nSOURCE: DRGS\nSEQUENCE: 1 2")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := criteria.Parse([]byte(text), now)
		if err != nil {
			return
		}
		if again, err := criteria.Parse([]byte(c.Text()), now); err != nil || again.RealTime() != c.RealTime() {
			t.Errorf("%q was tidied to %q, which reads otherwise: %v", text, c.Text(), err)
		}
	})
}
