package dx

import (
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	st "downlink/dds/serve/internal/servertest"
)

var vectors = map[string]sentence{
	"DX01|GB7TLH||0|49":                      {kind: 1, origin: "GB7TLH"},
	"DX10|N0CALL||9999|50%25 a%7Cb%0D%E9|1A": {kind: 10, origin: "N0CALL", serial: 9999, fields: []string{"50% a|b\r\xe9"}},
	"DX11|N0CALL|N1CALL-2|42||E8":            {kind: 11, origin: "N0CALL", destination: "N1CALL-2", serial: 42, fields: []string{""}},
}

func TestVectors(t *testing.T) {
	for line, want := range vectors {
		st.Equal(t, "written", want.String(), line)
		if got, err := parseSentence(line); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s reads as %+v, %v", line, got, err)
		}
	}
}

func summed(body string) string { return body + "|" + checksum(body) }

func TestParseSentence(t *testing.T) {
	tests := []struct{ name, line, fault string }{
		{"lower-case hex", strings.Replace(summed("DX10|A||0007|%e9z"), "F", "f", 1), ""},
		{"the description's unfinished example", "DX01|GB7TLH||0|", "checksum"},
		{"altered", "DX01|GB7TLH||1|49", "checksum"},
		{"bare percent", "DX10|GB7TLH||2|50% done|17", ""},
		{"raw Latin-1", summed("DX10|A||1|\xe9"), "not escaped"},
		{"lower-case callsign", summed("DX10|a||1"), "callsign"},
		{"no origin", summed("DX10|||1"), "callsign"},
		{"serial of five digits", summed("DX10|A||10000"), "serial"},
		{"too long", summed("DX10|A||1|" + strings.Repeat("x", maxSentence)), "at most 1024"},
	}
	for _, tt := range tests {
		if _, err := parseSentence(tt.line); (err == nil) != (tt.fault == "") || err != nil && !strings.Contains(err.Error(), tt.fault) {
			t.Errorf("%s: error is %v, want %q", tt.name, err, tt.fault)
		}
	}
}

func TestCallsign(t *testing.T) {
	st.Equal(t, "callsign", Callsign("río_grande.example.org"), "R-O-GRANDE-EXAMPLE-O")
}

func sealedLength(k kind, destination string, fields []string) int {
	s := sentence{kind: k, origin: strings.Repeat("W", maxCallsign), destination: destination, serial: serials - 1, fields: fields}
	key("k").seal(&s, stamp{math.MaxInt64, math.MaxUint32})
	return len(s.String())
}

func TestLargestSentencesFit(t *testing.T) {
	b := beacon{instance: "ABCDEF", interval: 24 * time.Hour, news: 1 << 53, health: Peer{
		Version: strings.Repeat("é|", 50), InputsUp: 1e6, Inputs: 1e6, Clients: 1e6, Alarms: 1e6, MessagesPerSecond: 1e30, ReachDays: 1e30,
	}}
	if length := sealedLength(kindBeacon, "", b.fields()) + len("\r\n"); length > 200 {
		t.Errorf("a beacon has %d bytes", length)
	}
	p := piece{want: want{1 << 53, maxItem, pieceSize}, number: 1 << 53, size: maxItem, data: make([]byte, pieceSize)}
	if length := sealedLength(kindPiece, strings.Repeat("W", maxCallsign), p.fields()); length > maxSentence {
		t.Errorf("a piece has %d bytes", length)
	}
}

func TestWindowAdmitsEachStampOnceAndEveryRecentOne(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var w window
		var latest stamp
		admitted := map[stamp]bool{}
		for range 60 {
			at := stamp{1 + random.Uint64N(2), 1 + random.Uint64N(4) + random.Uint64N(6)*windowSize/2}
			isRecent := at.epoch > latest.epoch || at.epoch == latest.epoch && at.count+windowSize > latest.count
			if got := w.admit(at) == fresh; got != (isRecent && !admitted[at]) {
				t.Fatalf("seed %d: %v after %v: admitted is %v", seed, at, latest, got)
			}
			admitted[at] = true
			if at.epoch > latest.epoch || at.epoch == latest.epoch && at.count > latest.count {
				latest = at
			}
		}
	}
}

func TestSerialIsForgottenBeforeItCanWrap(t *testing.T) {
	var recent recentSerials
	now := time.Now()
	for i := range 2*serials + 5 {
		now = now.Add(time.Second / unsealedPerSecond)
		k := serialKey{"A", i % serials}
		if recent.has(k, now) {
			t.Fatalf("sentence %d is taken for a duplicate", i)
		}
		recent.add(k, now)
	}
	st.Equal(t, "9999 is remembered after the wrap", recent.has(serialKey{"A", serials - 1}, now), true)
}

func TestOwnSerialWraps(t *testing.T) {
	n := &Node{config: Config{Callsign: "A"}, serial: serials - 1}
	st.Equal(t, "serial", n.originate(kindGreeting, "", nil).serial, 9999)
	st.Equal(t, "serial", n.originate(kindGreeting, "", nil).serial, 0)
}

func FuzzSentence(f *testing.F) {
	for line := range vectors {
		f.Add(line[:len(line)-3])
	}
	f.Add("DX53|A|B|1|7|8|0|0|512|3|2|AAAA|aGk|x")
	f.Fuzz(func(t *testing.T, body string) {
		s, err := parseSentence(summed(body))
		if err != nil {
			return
		}
		if again, err := parseSentence(s.String()); err != nil || !reflect.DeepEqual(s, again) {
			t.Errorf("%+v comes back as %+v, %v", s, again, err)
		}
		if _, _, ok := key("the fuzzer does not know this").open(*s); ok {
			t.Error("the seal is taken for right")
		}
		parseBeacon(&fields{rest: s.fields})
		content := &fields{rest: s.fields}
		if p := parsePiece(content); !content.bad && len(p.data) > 0 && p.offset+len(p.data) > min(p.size, maxItem) {
			t.Errorf("piece %+v lies outside its item", p)
		}
	})
}
