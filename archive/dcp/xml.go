package dcp

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// AppendXML appends m to dst as the DcpMsg element of a DDS extended block.
// LocalRecvTime is left out when Received is zero.
func (m *Message) AppendXML(dst []byte) []byte {
	flags := m.Flags&sharedMask | wirePresent
	if !m.HasSequence {
		flags |= wireNoSequence
	}
	var start, stop time.Time
	if m.IsGOES() {
		// Stock clients format both carrier times without checking for them.
		var estimated bool
		start, stop, estimated = m.Carrier()
		flags |= wireHasCarrier
		if estimated {
			flags |= CarrierEstimated
		}
	} else if flags.Kind().IsGOES() {
		flags = flags.WithKind(KindOther)
	}

	dst = append(dst, `<DcpMsg flags="0x00000000`...)
	putHex(dst[len(dst)-8:], uint32(flags))
	dst = append(dst, `" platformId="`...)
	if m.IsGOES() {
		dst = m.appendGOESElements(append(append(dst, m.Header[0:8]...), `">`...), start, stop)
	} else {
		dst = m.appendOtherElements(append(append(dst, html.EscapeString(m.Platform)...), `">`...))
	}
	dst = appendTimeElement(dst, "LocalRecvTime", m.Received)
	return append(m.appendBase64(append(dst, "<BinaryMsg>"...)), "</BinaryMsg></DcpMsg>"...)
}

// appendBase64 stages the plain data in dst, past where its encoding will end.
func (m *Message) appendBase64(dst []byte) []byte {
	size := len(m.Body)
	if m.IsGOES() {
		size += HeaderSize
	}
	start, end := len(dst), len(dst)+base64.StdEncoding.EncodedLen(size)
	dst = m.AppendData(slices.Grow(dst, end-start)[:end])
	base64.StdEncoding.Encode(dst[start:end], dst[end:])
	return dst[:end]
}

func (m *Message) appendGOESElements(dst []byte, start, stop time.Time) []byte {
	sequence, relayed := int64(-1), m.Relayed
	if m.HasSequence {
		sequence = int64(m.Sequence)
	}
	if relayed.IsZero() {
		relayed = time.Unix(0, 0)
	}
	dst = appendIntElement(dst, "DomsatSeq", sequence)
	dst = appendTimeElement(dst, "DomsatTime", relayed)
	dst = appendTimeElement(dst, "CarrierStart", start)
	dst = appendTimeElement(dst, "CarrierStop", stop)
	if baud := m.Flags.Baud(); baud != 0 {
		dst = appendIntElement(dst, "Baud", int64(baud))
	}
	dst = appendMeasurementElement(dst, "GoodPhasePct", m.Signal.GoodPhase)
	dst = appendMeasurementElement(dst, "FreqOffset", m.Signal.Offset)
	dst = appendMeasurementElement(dst, "SignalStrength", m.Signal.Strength)
	return appendMeasurementElement(dst, "PhaseNoise", m.Signal.PhaseNoise)
}

func (m *Message) appendOtherElements(dst []byte) []byte {
	dst = appendTimeElement(dst, "XmitTime", m.Sent)
	if m.Flags.Kind() != KindIridium {
		return dst
	}
	if m.HasSequence {
		dst = appendIntElement(dst, "MOMSM", int64(m.Sequence))
	}
	dst = appendIntElement(dst, "MTMSM", int64(m.Session.MTMSN))
	dst = appendIntElement(dst, "CDR_Reference", int64(m.Session.Reference))
	return appendIntElement(dst, "SessionStatus", int64(m.Session.Status))
}

func openTag(dst []byte, name string) []byte {
	return append(append(append(dst, '<'), name...), '>')
}

func closeTag(dst []byte, name string) []byte {
	return append(append(append(dst, "</"...), name...), '>')
}

func appendIntElement(dst []byte, name string, n int64) []byte {
	return closeTag(strconv.AppendInt(openTag(dst, name), n, 10), name)
}

func appendMeasurementElement(dst []byte, name string, v float64) []byte {
	if v == 0 {
		return dst
	}
	return closeTag(appendMeasurement(openTag(dst, name), v), name)
}

const xmlTimeLayout = "2006/002 15:04:05.000"

func appendTimeElement(dst []byte, name string, t time.Time) []byte {
	if t.IsZero() {
		return dst
	}
	year, day, second := splitTime(t)
	dst = append(openTag(dst, name), xmlTimeLayout...)
	text := dst[len(dst)-len(xmlTimeLayout):]
	putDecimal(text[0:4], year)
	putDecimal(text[5:8], day)
	putDecimal(text[9:11], second/3600)
	putDecimal(text[12:14], second/60%60)
	putDecimal(text[15:17], second%60)
	putDecimal(text[18:21], t.Nanosecond()/1e6)
	return closeTag(dst, name)
}

// ErrUnusable marks a well-formed DcpMsg element that holds no valid message.
// The XML decoder has passed the element, so reading can go on.
var ErrUnusable = errors.New("unusable DcpMsg")

// UnmarshalXML reads a DcpMsg element. Names match in any case. An optional
// element that is unknown or unreadable is passed over, since the message is
// worth more than a measurement.
func (m *Message) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var element struct {
		Children []struct {
			XMLName xml.Name
			Text    string `xml:",chardata"`
		} `xml:",any"`
	}
	if err := d.DecodeElement(&element, &start); err != nil {
		return err
	}
	*m = Message{}
	var bits uint64
	var platform string
	for _, attr := range start.Attr {
		value := strings.TrimSpace(attr.Value)
		switch strings.ToLower(attr.Name.Local) {
		case "flags":
			bits, _ = strconv.ParseUint(strings.TrimPrefix(strings.ToLower(value), "0x"), 16, 32)
		case "platformid":
			platform = value
		}
	}
	m.Flags = FlagsFromLRGS(uint32(bits))

	var data []byte
	for _, child := range element.Children {
		switch name, text := strings.ToLower(child.XMLName.Local), strings.TrimSpace(child.Text); name {
		case "binarymsg":
			var err error
			data, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
			if err != nil {
				return fmt.Errorf("%w from %q: BinaryMsg: %w", ErrUnusable, platform, err)
			}
		case "asciimsg":
			data = asciiData(child.Text)
		default:
			m.setXMLField(name, text)
		}
	}
	if m.Flags.Kind().IsGOES() && Flags(bits)&wireNoSequence != 0 {
		m.Sequence, m.HasSequence = 0, false
	}
	if err := m.setXMLData(platform, data); err != nil {
		return fmt.Errorf("%w from %q: %w", ErrUnusable, platform, err)
	}
	return nil
}

// asciiData takes the layout off the text of an AsciiMsg element, but keeps the
// blanks that the header's length counts.
func asciiData(text string) []byte {
	data := []byte(strings.TrimLeftFunc(text, unicode.IsSpace))
	size := len(strings.TrimSpace(text))
	if h, err := ParseHeader(data); err == nil {
		size = max(size, min(len(data), HeaderSize+h.Length()))
	}
	return data[:size]
}

func (m *Message) setXMLData(platform string, data []byte) (err error) {
	if !m.Flags.Kind().IsGOES() {
		if platform == "" {
			return errors.New("no platformId")
		}
		m.Platform, m.Body = platform, data
		return m.Validate()
	}
	m.Header, err = ParseHeader(data)
	if err != nil {
		return err
	}
	// The element frames the message. A length that disagrees would break
	// every reader that splits blocks by it.
	m.Body = data[HeaderSize:]
	if m.Header.Length() != len(m.Body) {
		m.Header.SetLength(len(m.Body))
	}
	return m.Validate()
}

func (m *Message) setXMLField(name, text string) {
	when := func() time.Time {
		t, err := time.Parse("2006/002 15:04:05", text)
		if err != nil || t.UnixMilli() == 0 {
			return time.Time{}
		}
		return t
	}
	measurement := func() float64 {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(v) || math.Abs(v) > 1e9 {
			return 0
		}
		return v
	}
	number := func() (uint32, bool) {
		n, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return 0, false
		}
		return uint32(n), true
	}
	switch name {
	case "domsatseq", "momsm":
		m.Sequence, m.HasSequence = number()
	case "domsattime":
		m.Relayed = when()
	case "carrierstart":
		m.CarrierStart = when()
	case "carrierstop":
		m.CarrierStop = when()
	case "localrecvtime":
		m.Received = when()
	case "xmittime":
		if !m.Flags.Kind().IsGOES() {
			m.Sent = when()
		}
	case "baud":
		if n, ok := number(); ok {
			m.Flags = m.Flags.WithBaud(int(n))
		}
	case "goodphasepct":
		m.Signal.GoodPhase = measurement()
	case "freqoffset":
		m.Signal.Offset = measurement()
	case "signalstrength":
		m.Signal.Strength = measurement()
	case "phasenoise":
		m.Signal.PhaseNoise = measurement()
	case "mtmsm":
		n, _ := number()
		m.Session.MTMSN = uint16(n)
	case "cdr_reference":
		m.Session.Reference, _ = number()
	case "sessionstatus":
		n, _ := number()
		m.Session.Status = uint8(n)
	}
}
