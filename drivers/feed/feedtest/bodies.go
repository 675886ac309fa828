package feedtest

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
)

// WithBodies returns a simulated message for each body.
func WithBodies(seed uint64, bodies ...string) []dcp.Message {
	msgs := Messages(seed, len(bodies))
	for i, body := range bodies {
		msgs[i].Body, msgs[i].Flags = []byte(body), dcp.Binary
		msgs[i].Header.SetLength(len(body))
	}
	return msgs
}

// lookalikes are what some format takes for framing, or for a sign of editing.
var lookalikes = []string{
	"\n", "\r\n", "\r", " ", "\x01", "\x02", "\x03", "\x1E", "\\n", "\\\\", "\uFFFD", "====", "//START\n", "\n//END\n",
	dcp.DAMSNTStart, dcp.DAMSNTMissed, dcp.DAMSNTKeepAlive, "\x1A\xCF\xFC\x1D\x40\x20", "\x00\x00\x10\x82", "\x01\x00\x10\x00",
}

// awkwardBody joins digits, random bytes, lookalikes, and frames of f, whole or in part.
func (f Format) awkwardBody(random *rand.Rand) string {
	var body []byte
	for range random.IntN(6) {
		switch kind := random.IntN(5); {
		case kind == 0:
			for range random.IntN(12) {
				body = fmt.Appendf(body, "%06d", random.IntN(1e6))
			}
		case kind == 1:
			for range random.IntN(60) {
				body = append(body, byte(random.Uint32()))
			}
		case kind == 2 || f.Delimited:
			body = append(body, lookalikes[random.IntN(len(lookalikes))]...)
		default:
			quoted := slices.Concat(f.Encode(WithBodies(random.Uint64(), "quoted", "again"))...)
			body = append(body, quoted[:min(len(quoted), random.IntN(2*len(quoted)), 500)]...)
		}
	}
	return string(body)
}

// CheckAnyBodies checks that a sound stream decodes exactly, with no fault
// counted, whatever its bodies hold and however it is cut into reads.
func (f Format) CheckAnyBodies(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		bodies := make([]string, 1+random.IntN(12))
		for i := range bodies {
			bodies[i] = f.awkwardBody(random)
		}
		wire := slices.Concat(f.Encode(WithBodies(seed, bodies...))...)
		got := ReadAll(f.NewDecoder(Cut(wire, 1+random.IntN(700))))
		if len(got.Messages) != len(bodies) || got.Counts != (feed.Counts{}) || got.Err != nil {
			t.Fatalf("seed %d: %d of %d messages, %+v, %v", seed, len(got.Messages), len(bodies), got.Counts, got.Err)
		}
		for i, m := range got.Messages {
			// An Iridium body is a line of text and then the payload.
			if !bytes.HasSuffix(m.Body, []byte(bodies[i])) || m.IsGOES() && len(m.Body) != len(bodies[i]) {
				t.Fatalf("seed %d: body %d is %q; want %q", seed, i, m.Body, bodies[i])
			}
		}
	}
}
