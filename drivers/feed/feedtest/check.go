// Package feedtest holds what the tests of decoders and inputs share: the
// checks that every decoder must pass, and encoders for the formats of which no
// recording is public. Their framing follows the documents and is synthetic.
package feedtest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/drivers/feed"
	"downlink/drivers/simulated"
)

// Now is when Messages were sent.
var Now = time.Date(2026, time.March, 17, 12, 31, 24, 0, time.UTC)

// Messages returns n simulated messages.
func Messages(seed uint64, n int) []dcp.Message {
	generator := simulated.New(seed)
	msgs := make([]dcp.Message, n)
	for i := range msgs {
		msgs[i] = generator.Next(Now)
	}
	return msgs
}

// Tide returns the 12,346 real messages of one tide station.
func Tide(t testing.TB) []dcp.Message {
	t.Helper()
	var msgs []dcp.Message
	for rest := dcptest.ReadShared(t, "samples/domsat/tide-33A0747E-2023.dcp"); len(rest) > 0; {
		m, after, err := dcp.Parse(rest)
		dcptest.Check(t, err)
		msgs, rest = append(msgs, m), after
	}
	return msgs
}

// Data joins the headers and bodies of msgs, as "downlink dump" does.
func Data(msgs ...dcp.Message) (data []byte) {
	for i := range msgs {
		data = msgs[i].AppendData(data)
	}
	return data
}

// A Result is all that came of a stream.
type Result struct {
	Messages []dcp.Message
	Counts   feed.Counts
	Err      error // nil for io.EOF
}

// Bodies returns the body of each message, without parity bits.
func (r Result) Bodies() (bodies []string) {
	for _, m := range r.Messages {
		bodies = append(bodies, string(m.Flags.AppendBody(nil, m.Body)))
	}
	return bodies
}

// ReadAll runs d to its end.
func ReadAll(d feed.Decoder) (r Result) {
	for {
		m, err := d.Next()
		if err == nil {
			r.Messages = append(r.Messages, m)
		} else if !feed.Resumable(err) {
			r.Counts = d.Counts()
			if !errors.Is(err, io.EOF) {
				r.Err = err
			}
			return r
		}
	}
}

// Cut returns a reader that gives data in pieces of the given sizes, over and over.
func Cut(data []byte, sizes ...int) io.Reader { return &cutReader{data: data, sizes: sizes} }

type cutReader struct {
	data  []byte
	sizes []int
	reads int
}

func (r *cutReader) Read(p []byte) (int, error) {
	if len(r.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, r.data[:min(len(r.data), r.sizes[r.reads%len(r.sizes)])])
	r.data, r.reads = r.data[n:], r.reads+1
	return n, nil
}

// Live returns a reader that gives data and then has no more yet, as a feed does.
func Live(data []byte) io.Reader { return io.MultiReader(bytes.NewReader(data), pending{}) }

type pending struct{}

func (pending) Read([]byte) (int, error) { return 0, feed.ErrPending }

// A Format is a decoder under test, and a way to make its input.
type Format struct {
	NewDecoder func(io.Reader) feed.Decoder
	// Encode returns frames that hold msgs. Noise may come between frames.
	Encode func(msgs []dcp.Message) [][]byte
	// Delimited says that the format has no lengths, so that a body cannot hold
	// a whole frame.
	Delimited bool
}

// EachSeed runs a test of a property with each of a hundred seeds.
func EachSeed(t *testing.T, test func(*testing.T, *rand.Rand)) {
	for seed := range uint64(100) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

// CheckStreams checks that, however a stream is cut and whatever random noise
// lies between its frames, each message comes out once, whole and in order. It
// also checks that the last one comes out without waiting for more bytes, and
// that what the bodies hold does not matter.
func (f Format) CheckStreams(t *testing.T) {
	f.CheckAnyBodies(t)
	EachSeed(t, func(t *testing.T, random *rand.Rand) {
		msgs := Messages(random.Uint64(), 1+random.IntN(8))
		frames := f.Encode(msgs)

		live := f.NewDecoder(Live(slices.Concat(frames...)))
		var want []dcp.Message
		for _, sent := range msgs {
			m, err := live.Next()
			if err != nil || !bytes.HasSuffix(m.AppendData(nil), sent.Flags.AppendBody(nil, sent.Body)) {
				t.Fatalf("Next() = %q, %v; want the body of %q", Data(m), err, Data(sent))
			}
			want = append(want, m)
		}
		if counts := live.Counts(); counts != (feed.Counts{}) {
			t.Fatalf("a clean stream counts %+v", counts)
		}

		var wire []byte
		for _, frame := range frames {
			for range random.IntN(61) {
				wire = append(wire, byte(random.Uint32()))
			}
			wire = append(wire, frame...)
		}
		cuts := make([]int, 1+random.IntN(8))
		for i := range cuts {
			cuts[i] = 1 + random.IntN(700>>random.IntN(10)) // short reads are as likely as long ones
		}
		got := ReadAll(f.NewDecoder(Cut(wire, cuts...)))
		if !reflect.DeepEqual(got.Messages, want) || got.Err != nil {
			t.Fatalf("got %q, %v; want %q", Data(got.Messages...), got.Err, Data(want...))
		}
	})
}

// Fuzz checks that any input ends, gives only valid messages, and gives the
// same ones whole and in pieces.
func (f Format) Fuzz(fuzz *testing.F, seeds ...[]byte) {
	for _, seed := range append(seeds, slices.Concat(f.Encode(Messages(1, 3))...)) {
		fuzz.Add(seed, uint8(0))
		fuzz.Add(slices.Concat(seed[:len(seed)/2], seed), uint8(6))
	}
	fuzz.Fuzz(func(t *testing.T, wire []byte, cut uint8) {
		whole := ReadAll(f.NewDecoder(bytes.NewReader(wire)))
		for _, m := range whole.Messages {
			if err := m.Validate(); err != nil {
				t.Errorf("%q: %v", Data(m), err)
			}
		}
		pieces := ReadAll(f.NewDecoder(Cut(wire, 1+int(cut))))
		if !reflect.DeepEqual(whole.Messages, pieces.Messages) {
			t.Errorf("whole gives %q, but pieces give %q", Data(whole.Messages...), Data(pieces.Messages...))
		}
	})
}

// A Case is a stream and what it should give.
type Case struct {
	Name, Wire string
	Bodies     []string
	Counts     feed.Counts
	Err        error
}

// CheckCases runs each case whole, and a byte at a time.
func (f Format) CheckCases(t *testing.T, cases []Case) {
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			for _, size := range []int{1, len(c.Wire)} {
				got := ReadAll(f.NewDecoder(Cut([]byte(c.Wire), size)))
				if !slices.Equal(got.Bodies(), c.Bodies) || got.Counts != c.Counts || !errors.Is(got.Err, c.Err) {
					t.Errorf("in reads of %d: %.80q, %+v, %v; want %.80q, %+v, %v", size, got.Bodies(), got.Counts, got.Err, c.Bodies, c.Counts, c.Err)
				}
			}
		})
	}
}
