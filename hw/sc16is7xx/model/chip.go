// Package model is a register-level SC16IS752 for tests, on a simulated clock.
// Time passes only in bus transfers, Sleep and WaitForEdge, and characters
// arrive in it at the line's speed. Only the receivers are modelled.
//
// It shares no constant with the driver, so that a wrong one there fails a test.
package model

import (
	"errors"
	"io"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// Costs of a transfer: the system call, and each byte at 4 MHz.
const (
	transferTime = 30 * time.Microsecond
	byteTime     = 2 * time.Microsecond
)

// A Chip is a bridge, its interrupt pin and the clock. It is for one goroutine.
type Chip struct {
	// Absent makes the bus read all ones, as it does with no chip on it.
	Absent bool
	// LooseIRQ leaves the interrupt pin high whatever the chip does.
	LooseIRQ bool
	// HangUp makes Tx return io.EOF once every character has been sent and
	// read, which ends a test's stream.
	HangUp bool

	now       time.Duration
	transfers int
	uarts     [2]UART
}

// New returns a chip as it is at power-on, with a crystal of the given Hz.
func New(crystal int) *Chip {
	c := &Chip{}
	for i := range c.uarts {
		c.uarts[i] = UART{chip: c, crystal: crystal}
	}
	c.Reset()
	return c
}

// UART returns channel 0 (A) or 1 (B).
func (c *Chip) UART(channel int) *UART { return &c.uarts[channel] }

// Reset does what the reset pin does.
func (c *Chip) Reset() {
	for i := range c.uarts {
		c.uarts[i].reset()
	}
}

// Transfers returns the number of bus transfers so far.
func (c *Chip) Transfers() int { return c.transfers }

// Now returns the time since power-on.
func (c *Chip) Now() time.Duration { return c.now }

// Sleep lets d pass.
func (c *Chip) Sleep(d time.Duration) {
	c.now += d
	for i := range c.uarts {
		c.uarts[i].receiveUntil(c.now)
	}
}

// Tx performs one SPI transfer: a command byte, then data.
func (c *Chip) Tx(w, r []byte) error {
	if len(w) < 2 || len(r) != len(w) || w[0]&0x05 != 0 {
		return errors.New("model: malformed transfer")
	}
	c.transfers++
	c.Sleep(transferTime)
	reading, register, u := w[0]&0x80 != 0, w[0]>>3&0x0F, &c.uarts[w[0]>>1&1]
	if c.HangUp && register == 9 && u.drained() {
		return io.EOF
	}
	for i := 1; i < len(w); i++ {
		switch {
		case c.Absent:
			r[i] = 0xFF
		case reading:
			r[i] = u.read(register)
		default:
			u.write(register, w[i])
		}
	}
	c.Sleep(time.Duration(len(w)) * byteTime)
	return nil
}

// Read returns the level of the interrupt pin, which is active low.
func (c *Chip) Read() gpio.Level {
	return gpio.Level(c.Absent || c.LooseIRQ || !c.uarts[0].interrupting() && !c.uarts[1].interrupting())
}

// WaitForEdge lets time pass until the interrupt pin falls, or for timeout.
func (c *Chip) WaitForEdge(timeout time.Duration) bool {
	const step = 200 * time.Microsecond // stands for the interrupt's latency
	for end := c.now + timeout; c.now < end; {
		before := c.Read()
		c.Sleep(step)
		if before == gpio.High && c.Read() == gpio.Low {
			return true
		}
	}
	return false
}
