package listener

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// ErrStalled is returned by a write of which the peer took nothing for Policy.StallTimeout.
var ErrStalled = errors.New("client stopped reading")

const (
	// A client that has closed its side may still be reading, as nc does. TCP does not tell, so
	// its request gets this long to produce something.
	departureGrace = 2 * time.Second
	// A connection whose input never runs dry would keep its processor for 10 ms at a time.
	callsPerYield = 16
	// A yield wakes another thread, which costs as much as a round trip.
	yieldEvery = time.Millisecond
)

var epoch = time.Now()

// A socket notes activity and enforces the stall timeout. It lies beneath TLS, which cannot
// resume a write that timed out.
type socket struct {
	net.Conn
	listener *Listener
	departed func() // if set, is called when the client has left while nothing was reading

	active        atomic.Int64 // Unix seconds of the last read or write
	writeDeadline atomic.Bool  // the user has set one, which stands in for the stall timeout
	calls         atomic.Uint32
	yielded       atomic.Int64 // Unix nanoseconds
	reading       atomic.Bool
	writeBegan    atomic.Int64 // by the monotonic clock, from epoch; 0 if no write is under way
	watched       atomic.Bool
	eager         eagerness
}

func (s *socket) noteCall() {
	calls := s.calls.Add(1)
	if calls%callsPerYield != 0 || s.departed == nil {
		return
	}
	if now := time.Now().UnixNano(); time.Duration(now-s.yielded.Load()).Abs() >= yieldEvery {
		s.yielded.Store(now)
		runtime.Gosched()
	}
}

func (s *socket) Read(p []byte) (n int, err error) {
	s.reading.Store(true)
	n = s.readEagerly(p)
	if n == 0 {
		n, err = s.Conn.Read(p)
	}
	s.reading.Store(false)
	if n > 0 {
		s.active.Store(time.Now().Unix())
	}
	s.noteCall()
	s.watch()
	return n, err
}

// watch looks for the client's departure for as long as no Read would notice it.
func (s *socket) watch() {
	if s.departed == nil {
		return
	}
	if wasWatched := s.watched.Swap(true); wasWatched {
		return
	}
	calls := s.calls.Load()
	time.AfterFunc(departureGrace, func() {
		s.watched.Store(false)
		switch ended, open := s.hasEnded(); {
		case !open || s.reading.Load():
		case ended && s.calls.Load() == calls && s.writeBegan.Load() == 0:
			s.departed()
		default:
			s.watch()
		}
	})
}

// hasEnded reports whether the client has closed its side, even behind input that is still unread.
func (s *socket) hasEnded() (ended, open bool) {
	err := s.control(func(fd int) {
		ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0) // it is asked again
		ended = ready > 0
	})
	return ended, err == nil
}

func (s *socket) Write(p []byte) (written int, err error) {
	s.noteCall()
	s.writeBegan.Store(int64(time.Since(epoch)))
	defer s.writeBegan.Store(0)
	defer s.calls.Add(callsPerYield) // the end of a long write is activity too
	for {
		now, stall := time.Now(), s.listener.policy.Load().StallTimeout
		guarded := !s.writeDeadline.Load()
		if guarded {
			var deadline time.Time
			if stall > 0 {
				deadline = now.Add(stall)
			}
			_ = s.Conn.SetWriteDeadline(deadline) // fails only on a closed socket, as the write will
		}
		n, err := s.Conn.Write(p[written:])
		written += n
		if n > 0 {
			s.active.Store(now.Unix())
		}
		if !guarded || s.writeDeadline.Load() || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if n == 0 {
			s.listener.config.Log.Warn("client stopped reading", "client", s.RemoteAddr(), "limit", stall)
			return written, fmt.Errorf("%w for %v: %w", ErrStalled, stall, err)
		}
	}
}

func (s *socket) SetWriteDeadline(t time.Time) error {
	s.writeDeadline.Store(!t.IsZero())
	return s.Conn.SetWriteDeadline(t)
}

func (s *socket) SetDeadline(t time.Time) error {
	return errors.Join(s.SetReadDeadline(t), s.SetWriteDeadline(t))
}
