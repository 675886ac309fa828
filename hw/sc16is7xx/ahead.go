package sc16is7xx

import (
	"errors"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// aheadPieces holds over five seconds at 115,200 baud, in the usual pieces of 16 bytes.
const aheadPieces = 4096

// A readAhead empties the FIFO on a thread of its own, so that neither the decoder nor the
// box's other work uses up the few milliseconds that the chip can wait.
type readAhead struct {
	pieces  chan piece
	stop    chan struct{}
	urgent  bool
	current piece
}

// A piece is the result of one read of the chip.
type piece struct {
	bytes      [fifoSize]byte
	start, end int
	err        error
}

func (u *UART) startReadingAhead() {
	a := &readAhead{pieces: make(chan piece, aheadPieces), stop: make(chan struct{})}
	urgent := make(chan bool)
	go func() {
		defer close(a.pieces)
		runtime.LockOSThread() // never unlocked, so the thread and its priority end with the goroutine
		urgent <- raisePriority()
		for {
			var p piece
			p.end, p.err = u.readChip(p.bytes[:])
			select {
			case a.pieces <- p:
			case <-a.stop:
				return
			}
			if p.err != nil && !errors.Is(p.err, ErrBytesLost) {
				return
			}
		}
	}()
	a.urgent = <-urgent
	u.ahead = a
}

func (a *readAhead) read(p []byte) (int, error) {
	if a.current.start == a.current.end {
		next, open := <-a.pieces
		if !open {
			return 0, os.ErrClosed
		}
		a.current = next
	}
	n := copy(p, a.current.bytes[a.current.start:a.current.end])
	a.current.start += n
	return n, a.current.err
}

// raisePriority puts this thread ahead of every ordinary one, and behind the kernel's interrupt threads.
func raisePriority() bool {
	const priority = 10
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: priority, Flags: unix.SCHED_FLAG_RESET_ON_FORK}, 0) == nil
}

// sleepInKernel wakes this very thread, where time.Sleep would wait for an ordinary one to run its timer.
func sleepInKernel(d time.Duration) {
	span := unix.NsecToTimespec(d.Nanoseconds())
	for errors.Is(unix.Nanosleep(&span, &span), unix.EINTR) {
		continue
	}
}
