package model

import "time"

const fifoDepth = 64

type character struct {
	value   byte
	damaged bool // its stop bit was missing
}

// A UART is one channel of a Chip, with the sender at the far end of its line.
type UART struct {
	chip    *Chip
	crystal int

	ier, fcr, lcr, mcr, efr, tcr, spr, dll, dlh byte

	fifo    []character
	overrun bool
	paused  bool // by auto-RTS
	// falseTimeout is erratum 18.1.4.
	falseTimeout bool

	baud    int
	line    []character   // still to be sent
	arrival time.Duration // of the last character
}

// Send has the far end send data as 8N1 at baud, after what it has yet to
// send. It obeys RTS.
func (u *UART) Send(baud int, data []byte) {
	if len(u.line) == 0 {
		u.arrival = u.chip.now
	}
	u.baud = baud
	for _, b := range data {
		u.line = append(u.line, character{value: b})
	}
}

// Damage gives a framing error to the nth character that is yet to be sent.
func (u *UART) Damage(n int) { u.line[n].damaged = true }

// RaiseFalseTimeout has the channel report a time-out until its FIFO is read, however empty.
func (u *UART) RaiseFalseTimeout() { u.falseTimeout = true }

// reset leaves the divisor and scratch registers alone, as the chip does.
func (u *UART) reset() {
	u.ier, u.fcr, u.lcr, u.mcr, u.efr, u.tcr = 0, 0, 0x1D, 0, 0, 0
	u.fifo, u.overrun, u.paused = nil, false, false
}

func (u *UART) drained() bool { return u.baud != 0 && len(u.line) == 0 && len(u.fifo) == 0 }

func (u *UART) characterTime() time.Duration { return 10 * time.Second / time.Duration(u.baud) }

// tuned reports whether the receiver is set to 8N1 within 3% of the line's speed.
func (u *UART) tuned() bool {
	ideal := 16 * (int64(u.dlh)<<8 | int64(u.dll)) * int64(u.baud)
	miss := ideal - int64(u.crystal)
	return u.lcr == 0x03 && 100*max(miss, -miss) <= 3*int64(u.crystal)
}

func (u *UART) receiveUntil(now time.Duration) {
	for len(u.line) > 0 && u.arrival+u.characterTime() <= now {
		if u.efr&0x40 != 0 {
			halt, resume := 4*int(u.tcr&0x0F), 4*int(u.tcr>>4)
			u.paused = len(u.fifo) >= halt || u.paused && len(u.fifo) > resume
		}
		if u.paused {
			u.arrival = now
			return
		}
		c := u.line[0]
		u.line, u.arrival = u.line[1:], u.arrival+u.characterTime()
		if !u.tuned() {
			c = character{value: ^c.value, damaged: true}
		}
		if len(u.fifo) == fifoDepth || u.fcr&0x01 == 0 && len(u.fifo) > 0 {
			u.overrun = true
		} else {
			u.fifo = append(u.fifo, c)
		}
	}
}

func (u *UART) interrupting() bool {
	if u.ier&0x02 != 0 || u.falseTimeout { // the transmitter is always empty
		return true
	}
	if u.ier&0x01 == 0 || len(u.fifo) == 0 {
		return false
	}
	trigger := [...]int{8, 16, 56, 60}[u.fcr>>6]
	return len(u.fifo) >= trigger || u.chip.now-u.arrival >= 4*u.characterTime()
}

// plain returns the storage behind an address in the selected bank, or nil if
// the register there does more than hold a value.
func (u *UART) plain(register byte) *byte {
	enhanced := u.lcr == 0xBF
	divisor := u.lcr&0x80 != 0 && !enhanced
	levels := u.mcr&0x04 != 0 && u.efr&0x10 != 0
	switch {
	case register == 3:
		return &u.lcr
	case enhanced && register == 2:
		return &u.efr
	case divisor && register == 0:
		return &u.dll
	case divisor && register == 1:
		return &u.dlh
	case enhanced, divisor:
		return new(byte) // nothing else in these banks is modelled
	case register == 1:
		return &u.ier
	case register == 4:
		return &u.mcr
	case register == 6 && levels:
		return &u.tcr
	case register == 7 && !levels:
		return &u.spr
	}
	return nil
}

func (u *UART) write(register, value byte) {
	if p := u.plain(register); p != nil {
		*p = value
	} else if register == 2 {
		u.fcr = value
		if value&0x02 != 0 {
			u.fifo = nil
		}
	}
}

func (u *UART) read(register byte) byte {
	if p := u.plain(register); p != nil {
		return *p
	}
	u.falseTimeout = u.falseTimeout && register != 0
	switch {
	case register == 2 && u.falseTimeout:
		return 0xCC
	case register == 0 && len(u.fifo) > 0:
		c := u.fifo[0]
		u.fifo = u.fifo[1:]
		return c.value
	case register == 5:
		return u.lineStatus()
	case register == 9:
		return byte(len(u.fifo))
	}
	return 0
}

func (u *UART) lineStatus() byte {
	status := byte(0x60) // transmitter empty
	for i, c := range u.fifo {
		status |= 0x01
		if c.damaged {
			status |= 0x80
		}
		if c.damaged && i == 0 {
			status |= 0x08
		}
	}
	if u.overrun {
		status |= 0x02
	}
	u.overrun = false // reading clears it
	return status
}
