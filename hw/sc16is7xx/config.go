package sc16is7xx

import (
	"errors"
	"fmt"
	"math"
	"time"

	"downlink/hw/serial"
)

// A Channel is one of a chip's UARTs. Only the 752 and 762 have the second.
type Channel byte

// The channels.
const (
	ChannelA Channel = iota
	ChannelB
)

// Config describes one channel and its line.
type Config struct {
	serial.Mode
	Channel Channel
	Crystal int // Hz
}

// maxBaudError is how far the divided clock may be from the wanted speed. The
// sender has an error of its own, and about 4% in all breaks a character.
const maxBaudError = 0.02

// Check returns an error that names the first setting that the chip cannot do.
func (c Config) Check() error {
	if err := c.Mode.Check(); err != nil {
		return err
	}
	if c.Flow == serial.FlowXONXOFF {
		return errors.New("flow is xonxoff; the bridge does none or rtscts")
	}
	if d := c.divisor(); d < 1 || d > math.MaxUint16 ||
		math.Abs(float64(c.Crystal)/float64(16*d*c.Baud)-1) > maxBaudError {
		return fmt.Errorf("a %d Hz crystal cannot make %d baud within %v%%", c.Crystal, c.Baud, 100*maxBaudError)
	}
	return nil
}

func (c Config) divisor() int {
	return int(math.Round(float64(c.Crystal) / float64(16*c.Baud)))
}

func (c Config) lineControl() byte {
	lcr := byte(lcr8Bits)
	if c.DataBits == 7 {
		lcr = lcr7Bits
	}
	if c.StopBits == 2 {
		lcr |= lcrTwoStops
	}
	if c.Parity == serial.ParityOdd {
		lcr |= lcrParity
	}
	if c.Parity == serial.ParityEven {
		lcr |= lcrParity | lcrEven
	}
	return lcr
}

// pollInterval is the time that 24 characters take, which leaves 40 places in
// the FIFO for the scheduler to be late.
func (c Config) pollInterval() time.Duration {
	const characters, bitsEach = 24, 10
	return min(characters*bitsEach*time.Second/time.Duration(c.Baud), 100*time.Millisecond)
}
