// Package scan is the read loop of every decoder. A format supplies a function
// that judges the bytes at the front of the stream; the Scanner reads, counts,
// and deals with holes and the end.
package scan

import (
	"errors"
	"io"

	"downlink/drivers/feed"
)

// The buffer grows from minBuffer while reads fill it, up to busyBuffer, and
// past that only for a longer frame. Each format bounds its frames.
const (
	minBuffer  = 4 << 10
	busyBuffer = 128 << 10
)

// A Judge says what data begins with. data is never empty. When last is true,
// no more bytes will join it: the stream ends or has a hole.
type Judge func(data []byte, last bool) Verdict

// A Verdict is a Judge's answer. The zero value is More.
type Verdict struct {
	kind kind
	size int
	err  error
}

type kind uint8

const (
	more kind = iota
	frame
	filler
	noise
	damaged
)

// More says that a frame begins here and is not all there.
func More() Verdict { return Verdict{} }

// Frame says that size bytes are a frame, with which the judge has dealt.
func Frame(size int) Verdict { return Verdict{kind: frame, size: size} }

// Filler says that size bytes belong to the format and carry nothing.
func Filler(size int) Verdict { return Verdict{kind: filler, size: size} }

// Noise says that size bytes do not belong to the format.
func Noise(size int) Verdict { return Verdict{kind: noise, size: size} }

// Damaged says that a frame begins here but is unusable, and that the next one
// is at least size bytes on.
func Damaged(size int, err error) Verdict { return Verdict{kind: damaged, size: size, err: err} }

// Undecided is for data that is too short to tell from noise.
func Undecided(last bool) Verdict {
	if last {
		return Noise(1)
	}
	return More()
}

// A Scanner feeds a stream to a Judge.
type Scanner struct {
	Counts feed.Counts // the judge may add to them

	reader io.Reader
	buffer []byte
	data   []byte // the part of buffer not yet judged
	offset int64  // of data in the stream
	busy   bool   // the last read filled the buffer
	stop   error  // what follows data: a hole, the end or a failure
	cut    bool   // a frame ran into stop, and no whole one has followed
}

// New returns a Scanner of r.
func New(r io.Reader) *Scanner { return &Scanner{reader: r} }

// Next returns nil once judge has found a frame. Its errors are those of
// feed.Decoder.
func (s *Scanner) Next(judge Judge) error {
	for {
		var v Verdict
		if len(s.data) > 0 {
			v = judge(s.data, s.stop != nil)
		}
		switch v.kind {
		case frame:
			s.advance(v.size)
			s.cut = false
			return nil
		case filler:
			s.advance(v.size)
		case noise:
			s.skip(v.size)
		case damaged:
			err := s.Damage(v.err)
			s.skip(v.size)
			return err
		case more:
			if err := s.extend(); err != nil {
				return err
			}
		}
	}
}

// Damage counts a damaged frame at the present place, and returns its error.
func (s *Scanner) Damage(err error) error {
	s.Counts.Damaged++
	return &feed.FrameError{Offset: s.offset, Err: err}
}

func (s *Scanner) advance(n int) {
	s.data = s.data[n:]
	s.offset += int64(n)
}

func (s *Scanner) skip(n int) {
	s.advance(n)
	s.Counts.SkippedBytes += uint64(n)
}

// extend gets the judge other bytes to look at, or says why there are none.
func (s *Scanner) extend() error {
	switch {
	case s.stop == nil:
		return s.read()
	case len(s.data) > 0:
		// The frame will never be whole, but its length may have been noise
		// and may hide whole ones.
		if !s.cut {
			s.Counts.Damaged++
		}
		s.cut = true
		s.skip(1)
		return nil
	case errors.Is(s.stop, feed.ErrHole):
		cut := s.cut
		s.stop, s.cut = nil, false
		if cut {
			return &feed.FrameError{Offset: s.offset, Err: feed.ErrHole}
		}
		return nil
	case s.cut && errors.Is(s.stop, io.EOF):
		return io.ErrUnexpectedEOF
	}
	return s.stop
}

func (s *Scanner) read() error {
	held := len(s.data)
	if held == len(s.buffer) || s.busy && len(s.buffer) < busyBuffer {
		s.buffer = make([]byte, max(minBuffer, 2*len(s.buffer)))
	}
	if held > 0 && &s.data[0] != &s.buffer[0] {
		copy(s.buffer, s.data)
	}
	n, err := s.reader.Read(s.buffer[held:])
	s.data, s.busy = s.buffer[:held+n], held+n == len(s.buffer)
	if !errors.Is(err, feed.ErrPending) {
		s.stop = err
	} else if n == 0 {
		return err
	}
	return nil
}
