package listener

import (
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// To sleep and be woken takes longer than a nearby client's whole turn. So a socket stays awake for
// eagerWait. Each time in a row that this is in vain, it does not for twice as many requests, up to
// longestRest: the client is slow, or wants this processor.
const (
	eagerWait   = 100 * time.Microsecond
	longestRest = 255
	// Input under quietBelow wakes nobody while a socket is awake. Go's poller would take a processor for each request.
	quietBelow = 4096
)

// someoneIsEager keeps all but one processor for real work.
var someoneIsEager atomic.Bool

// ExpectRequest says that the client waits for each reply before it sends more. It holds for the next Read.
func (c *Conn) ExpectRequest() { c.socket.eager.isExpecting.Store(true) }

// An eagerness is a socket's readiness to stay awake for a request.
type eagerness struct {
	isExpecting        atomic.Bool
	isQuiet            atomic.Bool
	restsFor, lastRest atomic.Int64 // requests
}

// readEagerly returns 0 if the caller has to wait for input, or to learn why there is none.
func (s *socket) readEagerly(p []byte) (n int) {
	e := &s.eager
	isWorthIt := e.isExpecting.Swap(false) && e.restsFor.Add(-1) < 0 && runtime.GOMAXPROCS(0) > 1
	if isWorthIt && someoneIsEager.CompareAndSwap(false, true) {
		s.setQuiet(true)
		n = s.spin(p)
		someoneIsEager.Store(false)
		rest := int64(0)
		if n == 0 {
			rest = min(2*e.lastRest.Load()+1, longestRest)
		}
		e.lastRest.Store(rest)
		e.restsFor.Store(rest)
	}
	if n == 0 {
		s.setQuiet(false)
	}
	return n
}

func (s *socket) spin(p []byte) (n int) {
	_ = s.control(func(fd int) {
		var err error = unix.EAGAIN
		for began := time.Now(); err == unix.EAGAIN && time.Since(began) < eagerWait; {
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // the reply may have woken the client on this processor
			n, err = unix.Read(fd, p)
		}
	})
	return max(n, 0)
}

func (s *socket) setQuiet(isQuiet bool) {
	if s.eager.isQuiet.Swap(isQuiet) == isQuiet {
		return
	}
	least := 1
	if isQuiet {
		least = quietBelow
	}
	// It fails only on a closed socket. Lowering the mark tells of input that has come meanwhile.
	_ = s.control(func(fd int) { _ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, least) })
}

// control fails if the socket is closed, or has no descriptor.
func (s *socket) control(use func(fd int)) error {
	conn, ok := s.Conn.(syscall.Conn)
	if !ok {
		return unix.ENOTSOCK
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(func(fd uintptr) { use(int(fd)) })
}
