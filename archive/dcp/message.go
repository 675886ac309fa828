// Package dcp defines a report from a data collection platform (a river
// gauge, tide station or weather post) and the encodings it travels in: the
// 37-byte header, DAMS-NT, and the XML of the OpenDCS LRGS.
//
// This package is offered to other programs and stays compatible.
package dcp

import (
	"errors"
	"fmt"
	"time"
)

// Limits on a message.
const (
	MaxBody     = 99999 // what the header's five digits can state
	MaxPlatform = 64    // bytes in the name of a platform that is not on GOES
)

// A Message is one report, with all that its feed said of it. Times that are
// not known are zero.
type Message struct {
	// Header belongs to a GOES message, and is zero for any other.
	Header Header
	// Body is as received. It still has its parity bits if Flags has
	// ParityBits; AppendData gives the form that clients expect.
	Body  []byte
	Flags Flags

	// Platform names a sender that is not on GOES, such as an Iridium IMEI,
	// and Sent is the time of its report. Both are zero for GOES.
	Platform string
	Sent     time.Time

	// Received is when the message reached the receiver that holds it.
	Received                  time.Time
	CarrierStart, CarrierStop time.Time
	Signal                    Signal

	// Sequence is the feed's own counter (DOMSAT, HRIT, or Iridium's MOMSM).
	Sequence    uint32
	HasSequence bool
	// Relayed is when the message came over the DOMSAT broadcast.
	Relayed time.Time
	// Slot is the demodulator's number within a DAMS-NT receiver.
	Slot uint16
	// HeardAddress is the address before error correction, if that changed it.
	HeardAddress Address
	// Session describes the call that carried an Iridium message.
	Session Session
}

// Signal holds a demodulator's measurements. Zero means not measured. An
// archive keeps two decimal places.
type Signal struct {
	Strength   float64 // dB
	Offset     float64 // Hz from the channel's centre
	PhaseNoise float64 // degrees
	GoodPhase  float64 // percent
}

// A Session holds the Iridium gateway's account of one call.
type Session struct {
	Reference uint32 // call detail record
	MTMSN     uint16
	Status    uint8 // 0 to 2 mean success
}

// IsGOES reports whether m came through a GOES satellite, and so has a Header.
func (m *Message) IsGOES() bool { return m.Platform == "" }

// PlatformID returns the GOES address in hex, or else Platform.
func (m *Message) PlatformID() string {
	if m.IsGOES() {
		return m.Header.Address().String()
	}
	return m.Platform
}

// Time returns the time in the header, or else Sent.
func (m *Message) Time() time.Time {
	if m.IsGOES() {
		return m.Header.Time()
	}
	return m.Sent
}

// Code returns the header's code. A message that is not from GOES is Good
// unless its session failed.
func (m *Message) Code() Code {
	switch {
	case m.IsGOES():
		return m.Header.Code()
	case m.Session.Status > 2:
		return Damaged
	}
	return Good
}

// AppendData appends the header, if any, and the body to dst, as DDS clients
// expect them: a body that is not binary loses its parity bits.
func (m *Message) AppendData(dst []byte) []byte {
	if m.IsGOES() {
		dst = append(dst, m.Header[:]...)
	}
	return m.Flags.AppendBody(dst, m.Body)
}

// Validate reports why m cannot be stored or sent, if it cannot.
func (m *Message) Validate() error {
	if len(m.Body) > MaxBody {
		return fmt.Errorf("body of %d bytes is over the limit of %d", len(m.Body), MaxBody)
	}
	if !m.IsGOES() {
		return validatePlatform(m.Platform)
	}
	if err := m.Header.validate(); err != nil {
		return err
	}
	if stated := m.Header.Length(); stated != len(m.Body) {
		return fmt.Errorf("header states %d bytes but the body has %d", stated, len(m.Body))
	}
	return nil
}

func validatePlatform(name string) error {
	if len(name) > MaxPlatform {
		return fmt.Errorf("platform name of %d bytes is over the limit of %d", len(name), MaxPlatform)
	}
	for i := range len(name) {
		if name[i] < ' ' || name[i] == 0x7F {
			return errors.New("platform name holds a control character")
		}
	}
	return nil
}

// Parse reads one GOES message, header then body, from the start of data and
// returns the bytes after it. The body is a slice of data.
func Parse(data []byte) (m Message, rest []byte, err error) {
	m.Header, err = ParseHeader(data)
	if err != nil {
		return Message{}, data, err
	}
	end := HeaderSize + m.Header.Length()
	if end > len(data) {
		return Message{}, data, fmt.Errorf("header states %d bytes but %d follow", m.Header.Length(), len(data)-HeaderSize)
	}
	m.Body = data[HeaderSize:end:end]
	return m, data[end:], nil
}
