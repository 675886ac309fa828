package dcp

import (
	"errors"
	"math"
	"strconv"
	"time"
)

// The parts of a DAMS-NT stream (Network Interface Specification 8.2). A
// message is DAMSNTStart, a head, the body, CR LF, and then the lines that the
// head announces. A missed message is DAMSNTMissed and a block.
const (
	DAMSNTStart     = "SM\r\n"
	DAMSNTMissed    = "MM\r\n"
	DAMSNTKeepAlive = "NONE\r\n"

	DAMSNTHeadSize    = 51 // after the start pattern
	DAMSNTMissedSize  = 47 // after the start pattern
	DAMSNTCarrierSize = 29 // before its CR LF
)

const (
	damsParityErrors = 0x01
	damsBinary       = 0x02
	damsBinaryErrors = 0x04
	damsNoEOT        = 0x08
	damsCarrier      = 0x10
	damsStatistics   = 0x20
)

var damsFlags = [...]struct {
	wire uint32
	flag Flags
}{
	{damsParityErrors, ParityErrors},
	{damsBinary, Binary},
	{damsBinaryErrors, BinaryErrors},
	{damsNoEOT, NoEOT},
}

// A DAMSNTTrailer says which lines follow a message's closing CR LF, in this order.
type DAMSNTTrailer struct {
	Carrier, Statistics bool
}

var (
	errDAMSNTShort      = errors.New("DAMS-NT header is cut short")
	errDAMSNTFlags      = errors.New("DAMS-NT flags are not 2 hex digits")
	errDAMSNTCarrier    = errors.New("DAMS-NT carrier line is not two times")
	errDAMSNTStatistics = errors.New("DAMS-NT statistics line is not four numbers and a type")
)

// ParseDAMSNTHead fills m from the bytes after a start pattern, giving it the
// two-character source code. The caller then reads m.Header.Length() bytes
// into m.Body.
func (m *Message) ParseDAMSNTHead(head []byte, source string) (DAMSNTTrailer, error) {
	if len(head) < DAMSNTHeadSize {
		return DAMSNTTrailer{}, errDAMSNTShort
	}
	bits, ok := parseHex(head[28:30])
	if !ok {
		return DAMSNTTrailer{}, errDAMSNTFlags
	}
	code := Good
	if bits&(damsParityErrors|damsBinaryErrors|damsNoEOT) != 0 {
		code = Damaged
	}
	*m = Message{}
	copy(m.Header[20:26], head[22:28])
	copy(m.Header[32:37], head[46:51])
	if err := m.fillFromDAMSNT(head, head[38:46], head[11:22], code, source); err != nil {
		return DAMSNTTrailer{}, err
	}
	m.Flags |= ParityBits
	for _, f := range damsFlags {
		if bits&f.wire != 0 {
			m.Flags |= f.flag
		}
	}
	if heard, ok := parseHex(head[30:38]); ok && Address(heard) != m.Header.Address() {
		m.HeardAddress = Address(heard)
		m.Flags |= AddressCorrected
	}
	return DAMSNTTrailer{Carrier: bits&damsCarrier != 0, Statistics: bits&damsStatistics != 0}, nil
}

// MissingBody is the text of the status message that stands for a missed one.
const MissingBody = "Missing message"

// ParseDAMSNTMissed fills m from the bytes after DAMSNTMissed. The result is
// a Missing status message dated at the end of the window, as the LRGS dates
// its own, with the window as its carrier times.
func (m *Message) ParseDAMSNTMissed(block []byte, source string) error {
	if len(block) < DAMSNTMissedSize {
		return errDAMSNTShort
	}
	*m = Message{Body: []byte(MissingBody)}
	copy(m.Header[20:26], "00+0NN")
	m.Header.SetLength(len(m.Body))
	if err := m.fillFromDAMSNT(block, block[39:47], block[25:36], Missing, source); err != nil {
		return err
	}
	return m.parseCarrier(block[11:25], block[25:39])
}

// fillFromDAMSNT reads the slot, channel, spacecraft and baud that open both
// kinds of block, and completes the header.
func (m *Message) fillFromDAMSNT(block, address, stamp []byte, code Code, source string) error {
	h := &m.Header
	copy(h[0:8], address)
	copy(h[8:19], stamp)
	h[19] = byte(code)
	copy(h[26:30], block[3:7])
	h.SetSource(source)
	if err := h.validate(); err != nil {
		return err
	}
	// Clients expect upper case and zero fill, whatever the demodulator sent.
	for i, c := range h[0:8] {
		h[i] = c &^ (c & 0x40 >> 1) // only letters have bit 6
	}
	for _, i := range [...]int{26, 27, 32, 33, 34, 35} {
		h[i] |= '0' // which leaves a digit as it is
	}

	slot, _ := parsePadded(block[0:3])
	baud, _ := parsePadded(block[7:11])
	m.Slot = uint16(slot)
	m.Flags = m.Flags.WithOrigin(FromDRGS).WithBaud(baud)
	return nil
}

// ParseDAMSNTCarrier reads the carrier line, without its CR LF, into m.
func (m *Message) ParseDAMSNTCarrier(line []byte) error {
	if len(line) != DAMSNTCarrierSize || line[milliStampSize] != ' ' {
		return errDAMSNTCarrier
	}
	return m.parseCarrier(line[:milliStampSize], line[milliStampSize+1:])
}

func (m *Message) parseCarrier(startText, stopText []byte) error {
	start, errStart := ParseTime(startText)
	stop, errStop := ParseTime(stopText)
	if errStart != nil || errStop != nil {
		return errDAMSNTCarrier
	}
	m.CarrierStart, m.CarrierStop = start, stop
	return nil
}

// ParseDAMSNTStatistics reads the statistics line, without its CR LF, into m.
func (m *Message) ParseDAMSNTStatistics(line []byte) error {
	next := func() (field []byte) {
		for len(line) > 0 && line[0] == ' ' {
			line = line[1:]
		}
		end := 0
		for end < len(line) && line[end] != ' ' { // too short for bytes.Cut to pay
			end++
		}
		field, line = line[:end], line[end:]
		return field
	}
	var values [4]float64
	for i := range values {
		var ok bool
		values[i], ok = parseMeasurement(next())
		if !ok {
			return errDAMSNTStatistics
		}
	}
	standard, okStandard := parseDecimal(next())
	arm, okARM := parseHex(next())
	if !okStandard || !okARM {
		return errDAMSNTStatistics
	}
	m.Signal = Signal{Strength: values[0], PhaseNoise: values[1], GoodPhase: values[2], Offset: values[3]}
	m.Flags = m.Flags.WithARM(byte(arm))
	if standard == 2 {
		m.Flags |= CS2
	}
	return nil
}

// parseMeasurement reads a plain decimal of at most nine digits.
func parseMeasurement(b []byte) (float64, bool) {
	scale := 1.0
	if len(b) > 0 && (b[0] == '-' || b[0] == '+') {
		if b[0] == '-' {
			scale = -1
		}
		b = b[1:]
	}
	n, digits, pastPoint := 0, 0, false
	for _, c := range b {
		switch {
		case c == '.' && !pastPoint:
			pastPoint = true
		case c-'0' > 9 || digits == 9:
			return 0, false
		default:
			n, digits = n*10+int(c-'0'), digits+1
			if pastPoint {
				scale *= 10
			}
		}
	}
	return float64(n) / scale, digits > 0
}

// appendMeasurement writes v with one or two decimal places.
func appendMeasurement(dst []byte, v float64) []byte {
	hundredths := int64(math.Round(v * 100))
	if hundredths < 0 {
		dst, hundredths = append(dst, '-'), -hundredths
	}
	dst = append(strconv.AppendInt(dst, hundredths/100, 10), '.', byte('0'+hundredths/10%10))
	if last := hundredths % 10; last != 0 {
		dst = append(dst, byte('0'+last))
	}
	return dst
}

// AppendDAMSNT appends m to dst as a demodulator would send it, with the body
// as received. DAMS-NT has no form for messages that are not from GOES, nor
// for status messages other than Missing: for those it appends nothing.
func (m *Message) AppendDAMSNT(dst []byte) []byte {
	switch code := m.Code(); {
	case !m.IsGOES():
		return dst
	case code == Missing:
		start, stop := m.Header.Time(), m.Header.Time()
		if m.carrierMeasured() {
			start, stop = m.CarrierStart, m.CarrierStop
		}
		dst = m.appendDAMSNTOpening(dst, DAMSNTMissed)
		return append(appendMilliStamp(appendMilliStamp(dst, start), stop), m.Header[0:8]...)
	case code.IsStatus():
		return dst
	}

	bits := m.damsntBits()
	var hex [10]byte
	putHex(hex[:2], bits)
	copy(hex[2:], m.Header[0:8])
	if m.HeardAddress != 0 {
		putHex(hex[2:], uint32(m.HeardAddress))
	}
	dst = m.appendDAMSNTOpening(dst, DAMSNTStart)
	dst = append(dst, m.Header[8:19]...)
	dst = append(dst, m.Header[20:26]...)
	dst = append(dst, hex[:]...)
	dst = append(dst, m.Header[0:8]...)
	dst = appendDecimal(dst, len(m.Body), 5)
	dst = append(append(dst, m.Body...), "\r\n"...)
	if bits&damsCarrier != 0 {
		dst = append(appendMilliStamp(dst, m.CarrierStart), ' ')
		dst = append(appendMilliStamp(dst, m.CarrierStop), "\r\n"...)
	}
	if bits&damsStatistics != 0 {
		dst = m.appendDAMSNTStatistics(dst)
	}
	return dst
}

func (m *Message) carrierMeasured() bool {
	return m.Flags&CarrierEstimated == 0 && !m.CarrierStart.IsZero() && !m.CarrierStop.IsZero()
}

func (m *Message) damsntBits() (bits uint32) {
	for _, f := range damsFlags {
		if m.Flags&f.flag != 0 {
			bits |= f.wire
		}
	}
	// The reader derives the code from these bits, so they must agree with it.
	const damage = damsParityErrors | damsBinaryErrors | damsNoEOT
	if m.Code() == Good {
		bits &^= damage
	} else if bits&damage == 0 {
		bits |= damsParityErrors
	}
	if m.carrierMeasured() {
		bits |= damsCarrier
	}
	if m.Signal != (Signal{}) {
		bits |= damsStatistics
	}
	return bits
}

// usualBaud stands in where a format needs a rate and the feed gave none.
const usualBaud = 300

func (m *Message) baudOrUsual() int {
	if baud := m.Flags.Baud(); baud != 0 {
		return baud
	}
	return usualBaud
}

func (m *Message) appendDAMSNTOpening(dst []byte, pattern string) []byte {
	dst = appendDecimal(append(dst, pattern...), int(m.Slot), 3)
	dst = append(dst, m.Header[26:30]...)
	return appendDecimal(dst, m.baudOrUsual(), 4)
}

func (m *Message) appendDAMSNTStatistics(dst []byte) []byte {
	for _, v := range [...]float64{m.Signal.Strength, m.Signal.PhaseNoise, m.Signal.GoodPhase} {
		dst = append(appendMeasurement(dst, v), ' ')
	}
	if m.Signal.Offset >= 0 {
		dst = append(dst, '+')
	}
	dst = appendMeasurement(dst, m.Signal.Offset)
	switch {
	case m.Flags&CS2 != 0:
		dst = append(dst, " 2"...)
	case m.Flags.Baud() == 100:
		dst = append(dst, " 0"...)
	default:
		dst = append(dst, " 1"...)
	}
	if arm := m.Flags.ARM(); arm != 0 {
		dst = append(dst, " 00"...)
		putHex(dst[len(dst)-2:], uint32(arm))
	}
	return append(dst, "\r\n"...)
}

// Carrier returns when the transmission began and ended. Where the feed did
// not say, it estimates them from the length and rate, as the LRGS does.
func (m *Message) Carrier() (start, stop time.Time, estimated bool) {
	if !m.CarrierStart.IsZero() && !m.CarrierStop.IsZero() {
		return m.CarrierStart, m.CarrierStop, m.Flags&CarrierEstimated != 0
	}
	baud := m.baudOrUsual()
	overhead := 950 * time.Millisecond
	switch baud {
	case 100:
		overhead = 1750 * time.Millisecond
	case 1200:
		overhead = 550 * time.Millisecond
	}
	start = m.Time().Add(-overhead / 2)
	return start, start.Add(time.Duration(len(m.Body)*8000/baud)*time.Millisecond + overhead), true
}
