// Package serial opens and lists Linux serial ports. It is exported only for
// wiring.
//
// go.bug.st/serial sets the line up, but reading and writing go through a
// descriptor of our own in the runtime's poller. The library's Read panics on
// a descriptor above 1023, and its Close does not release a blocked Write.
package serial

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	bugst "go.bug.st/serial"
	"golang.org/x/sys/unix"
)

var (
	// ErrBusy is returned by Open when another input or program holds the port.
	ErrBusy = errors.New("in use by another input or program")
	// ErrGone is returned by Read and Write once the device has been unplugged.
	// After our own Close they return os.ErrClosed instead.
	ErrGone = errors.New("device unplugged or hung up")
)

// A Port is an open serial line. Read and Write block until they can make
// progress, a deadline passes or the port is closed. All 256 byte values pass
// unchanged.
type Port struct {
	file *os.File
	flow Flow

	mu            sync.Mutex
	start, latest LineErrors // the kernel's counts
}

// Open opens the port at path, which may be a link such as those under
// /dev/serial/by-id, and holds it against other callers until Close.
func Open(path string, mode Mode) (*Port, error) {
	if err := mode.Check(); err != nil {
		return nil, fmt.Errorf("serial port %s: %w", path, err)
	}
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("serial port %s: %w", path, explain(err))
	}
	p := &Port{file: file, flow: mode.Flow}
	if err := p.control(func(fd int) error { return setUp(fd, path, mode) }); err != nil {
		_ = file.Close() // the set-up error says more
		return nil, fmt.Errorf("serial port %s: %w", path, explain(err))
	}
	p.start = p.LineErrors()
	return p, nil
}

func setUp(fd int, path string, mode Mode) error {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil {
		return err
	}
	// Lock before touching the settings, which every opener shares. Unlike
	// TIOCEXCL, flock binds root too and ends with a process that is killed.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return err
	}
	if err := applyMode(path, mode); err != nil {
		return err
	}
	if mode.Flow != FlowRTSCTS && mode.Flow != FlowXONXOFF {
		return nil
	}
	settings, err := unix.IoctlGetTermios(fd, unix.TCGETS2)
	if err != nil {
		return err
	}
	if mode.Flow == FlowRTSCTS {
		settings.Cflag |= unix.CRTSCTS
	} else {
		settings.Iflag |= unix.IXOFF
	}
	return unix.IoctlSetTermios(fd, unix.TCSETS2, settings)
}

// applyMode has the library set the line. The settings outlast its descriptor
// because ours keeps the line open.
func applyMode(path string, mode Mode) error {
	syscall.ForkLock.RLock() // the library opens without close-on-exec
	defer syscall.ForkLock.RUnlock()
	port, err := bugst.Open(path, mode.library())
	if err != nil {
		return err
	}
	return port.Close()
}

// explain turns the system's reason into one that a technician can act on.
func explain(err error) error {
	switch {
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EWOULDBLOCK):
		return ErrBusy
	case errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("%w; is it plugged in?", os.ErrNotExist)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w; add this user to the port's group, usually dialout", os.ErrPermission)
	case errors.Is(err, unix.ENOTTY):
		return errors.New("not a serial port")
	}
	return err
}

// Read waits for at least one byte. It never returns io.EOF: a line has no end.
func (p *Port) Read(b []byte) (int, error) {
	n, err := p.file.Read(b)
	return n, p.transferError(err)
}

// Write sends all of b, or returns an error.
func (p *Port) Write(b []byte) (int, error) {
	n, err := p.file.Write(b)
	return n, p.transferError(err)
}

func (p *Port) transferError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, unix.EIO) || errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("serial port %s: %w", p.file.Name(), ErrGone)
	}
	return err
}

// SetReadDeadline makes Read fail with os.ErrDeadlineExceeded from t on.
func (p *Port) SetReadDeadline(t time.Time) error { return p.file.SetReadDeadline(t) }

// SetWriteDeadline makes Write fail with os.ErrDeadlineExceeded from t on.
func (p *Port) SetWriteDeadline(t time.Time) error { return p.file.SetWriteDeadline(t) }

// Close releases the port and any blocked Read or Write.
func (p *Port) Close() error {
	if p.flow == FlowRTSCTS {
		// The kernel would wait 30 s for a peer that holds CTS off. If the
		// flush fails, the device is gone and there is nothing to wait for.
		_ = p.control(func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH) })
	}
	return p.file.Close()
}

// LineErrors counts the characters that a UART lost or received damaged.
type LineErrors struct {
	Overruns uint32 // lost because a buffer was full
	Damaged  uint32 // with a framing or parity error
}

// Since returns how much e has grown from earlier.
func (e LineErrors) Since(earlier LineErrors) LineErrors {
	return LineErrors{Overruns: e.Overruns - earlier.Overruns, Damaged: e.Damaged - earlier.Damaged}
}

// LineErrors returns the counts since Open. They stay zero for a device that
// keeps none, such as a pty, and stand still once a device has gone.
func (p *Port) LineErrors() LineErrors {
	p.mu.Lock()
	defer p.mu.Unlock()
	if counts, err := p.kernelCounts(); err == nil {
		p.latest = counts
	}
	return p.latest.Since(p.start)
}

func (p *Port) kernelCounts() (LineErrors, error) {
	// struct serial_icounter_struct, in linux/serial.h.
	var counts struct {
		_                      [6]uint32
		frame, overrun, parity uint32
		_                      uint32
		bufferOverrun          uint32
		_                      [9]uint32
	}
	err := p.control(func(fd int) error {
		// x/sys has no wrapper for this ioctl.
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TIOCGICOUNT, uintptr(unsafe.Pointer(&counts))); errno != 0 {
			return errno
		}
		return nil
	})
	return LineErrors{Overruns: counts.overrun + counts.bufferOverrun, Damaged: counts.frame + counts.parity}, err
}

// control runs f on the descriptor. File.Fd would make it blocking.
func (p *Port) control(f func(fd int) error) error {
	raw, err := p.file.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	if err := raw.Control(func(fd uintptr) { result = f(int(fd)) }); err != nil {
		return err
	}
	return result
}
