package serial

import (
	"fmt"

	bugst "go.bug.st/serial"
)

// The range of line speeds that Open accepts.
const (
	minBaud = 50
	MaxBaud = 4_000_000
)

// Parity is the check bit sent with each character. The zero value is ParityNone.
type Parity string

// The parities, spelled as in a configuration.
const (
	ParityNone Parity = "none"
	ParityEven Parity = "even"
	ParityOdd  Parity = "odd"
)

// Flow is the way in which a sender is told to pause. The zero value is FlowNone.
type Flow string

// The kinds of flow control, spelled as in a configuration.
const (
	FlowNone   Flow = "none"
	FlowRTSCTS Flow = "rtscts"
	// FlowXONXOFF sends XOFF and XON but does not obey them: received data may
	// hold those two bytes, and they must not be swallowed.
	FlowXONXOFF Flow = "xonxoff"
)

// A Mode is the settings of a line. Only Baud is required; the rest default to
// 8N1 with no flow control.
type Mode struct {
	Baud     int
	DataBits int // 7 or 8
	StopBits int // 1 or 2
	Parity   Parity
	Flow     Flow
}

// Check returns an error that names the first setting that is out of range.
func (m Mode) Check() error {
	switch {
	case m.Baud < minBaud || m.Baud > MaxBaud:
		return fmt.Errorf("baud is %d; use %d to %d", m.Baud, minBaud, MaxBaud)
	case m.DataBits != 0 && m.DataBits != 7 && m.DataBits != 8:
		return fmt.Errorf("data bits are %d; use 7 or 8", m.DataBits)
	case m.StopBits < 0 || m.StopBits > 2:
		return fmt.Errorf("stop bits are %d; use 1 or 2", m.StopBits)
	}
	switch m.Parity {
	case "", ParityNone, ParityEven, ParityOdd:
	default:
		return fmt.Errorf("parity is %q; use none, even or odd", m.Parity)
	}
	switch m.Flow {
	case "", FlowNone, FlowRTSCTS, FlowXONXOFF:
	default:
		return fmt.Errorf("flow is %q; use none, rtscts or xonxoff", m.Flow)
	}
	return nil
}

func (m Mode) library() *bugst.Mode {
	// InitialStatusBits stays nil: a pty has no modem lines and would refuse it.
	mode := &bugst.Mode{BaudRate: m.Baud, DataBits: m.DataBits}
	if m.StopBits == 2 {
		mode.StopBits = bugst.TwoStopBits
	}
	if m.Parity == ParityEven {
		mode.Parity = bugst.EvenParity
	}
	if m.Parity == ParityOdd {
		mode.Parity = bugst.OddParity
	}
	return mode
}
