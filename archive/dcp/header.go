package dcp

import (
	"errors"
	"time"
)

// HeaderSize is the length of a Header.
const HeaderSize = 37

// A Header is the text that precedes a GOES message, kept byte for byte:
//
//	CE344292 10237170454 G 45 +1 N N 049 E XE 00054
//
// without the spaces: address, time, code, signal strength, frequency offset,
// modulation index, data quality, channel, spacecraft, source and length.
type Header [HeaderSize]byte

// A Code tells a transmission (Good or Damaged) from a status message made on
// the ground (any other letter).
type Code byte

// The codes that decide how copies of a message merge.
const (
	Good    Code = 'G'
	Damaged Code = '?'
	Missing Code = 'M'
)

// IsStatus reports whether c marks a message made on the ground.
func (c Code) IsStatus() bool { return c != Good && c != Damaged }

// HeaderFields is a Header taken apart.
type HeaderFields struct {
	Address    Address
	Time       time.Time
	Code       Code
	Strength   int  // dB, 0 to 99
	Offset     int  // Hz; written in steps of 50, rounded toward zero, up to 500
	Modulation byte // N, H, L or U
	Quality    byte // N, F or P
	Channel    int
	Spacecraft byte   // E or W, rarely C or U
	Source     string // two characters naming the ground station
	Length     int
}

// Header writes the fields out. Letters left zero become G, N, N, the
// channel's usual spacecraft, and "--".
func (f HeaderFields) Header() Header {
	or := func(b, usual byte) byte {
		if b == 0 {
			return usual
		}
		return b
	}
	var h Header
	putHex(h[0:8], uint32(f.Address))
	putStamp(h[8:19], f.Time)
	h[19] = or(byte(f.Code), byte(Good))
	putDecimal(h[20:22], min(max(f.Strength, 0), 99))
	h[22] = '+'
	if f.Offset < 0 {
		h[22] = '-'
	}
	h[23] = "0123456789A"[min(max(f.Offset/50, -f.Offset/50), 10)]
	h[24], h[25] = or(f.Modulation, 'N'), or(f.Quality, 'N')
	putDecimal(h[26:29], max(f.Channel, 0))
	h[29] = or(f.Spacecraft, "WE"[f.Channel&1])
	h.SetSource(f.Source)
	h.SetLength(f.Length)
	return h
}

// Reasons for which bytes are no header. They are made once because a decoder
// that hunts through noise meets one at every byte.
var (
	errHeaderShort   = errors.New("message is shorter than its 37-byte header")
	errHeaderAddress = errors.New("header's address is not 8 hex digits")
	errHeaderTime    = errors.New("header's time is not 11 digits")
	errHeaderCode    = errors.New("header's code is not a printable character")
	errHeaderChannel = errors.New("header's channel is not a number")
	errHeaderLength  = errors.New("header's length is not a number")
)

// ParseHeader reads the header at the start of b. It demands only the fields
// that are needed to frame and find the message, and it does not allocate.
func ParseHeader(b []byte) (Header, error) {
	if len(b) < HeaderSize {
		return Header{}, errHeaderShort
	}
	h := (*Header)(b)
	if err := h.validate(); err != nil {
		return Header{}, err
	}
	return *h, nil
}

func (h *Header) validate() error {
	if _, ok := parseHex(h[0:8]); !ok {
		return errHeaderAddress
	}
	if _, ok := parseStamp(h[8:19]); !ok {
		return errHeaderTime
	}
	if h[19] <= ' ' || h[19] > '~' {
		return errHeaderCode
	}
	if _, ok := parsePadded(h[26:29]); !ok {
		return errHeaderChannel
	}
	if _, ok := parsePadded(h[32:37]); !ok {
		return errHeaderLength
	}
	return nil
}

// Address returns the platform's address.
func (h *Header) Address() Address {
	n, _ := parseHex(h[0:8])
	return Address(n)
}

// Time returns when the transmission began, to the second.
func (h *Header) Time() time.Time {
	unix, _ := parseStamp(h[8:19])
	return time.Unix(unix, 0).UTC()
}

// Code returns the message's code.
func (h *Header) Code() Code { return Code(h[19]) }

// Channel returns the GOES channel, 0 to 999.
func (h *Header) Channel() int {
	n, _ := parsePadded(h[26:29])
	return n
}

// Spacecraft returns the satellite's letter as the feed gave it.
func (h *Header) Spacecraft() byte { return h[29] }

// Source returns the two characters that name the ground station.
func (h *Header) Source() string { return string(h[30:32]) }

// Length returns the number of bytes in the body.
func (h *Header) Length() int {
	n, _ := parsePadded(h[32:37])
	return n
}

// SetSource names the ground station. What source lacks is filled with '-'.
func (h *Header) SetSource(source string) {
	h[30], h[31] = '-', '-'
	copy(h[30:32], source)
}

// SetLength states the number of bytes in the body.
func (h *Header) SetLength(n int) { putDecimal(h[32:37], max(n, 0)) }

// Fields takes h apart. A measurement that is not a number reads as zero.
func (h *Header) Fields() HeaderFields {
	strength, _ := parsePadded(h[20:22])
	steps, _ := parseHex(h[23:24])
	offset := 50 * int(steps)
	if h[22] == '-' {
		offset = -offset
	}
	return HeaderFields{
		Address: h.Address(), Time: h.Time(), Code: h.Code(), Strength: strength, Offset: offset,
		Modulation: h[24], Quality: h[25], Channel: h.Channel(), Spacecraft: h[29],
		Source: h.Source(), Length: h.Length(),
	}
}

// String returns the 37 characters.
func (h Header) String() string { return string(h[:]) }
