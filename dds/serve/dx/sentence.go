package dx

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Limits of the format. The description sets none on a sentence's length.
const (
	maxSentence = 1024 // bytes, without the line end
	maxCallsign = 20
	serials     = 10000
)

// A kind is the two digits after "DX".
type kind int

const (
	kindGreeting kind = 1

	// The description defines no bodies, so these are this firmware's own. All from 50 to 59 are sealed.
	kindBeacon kind = 50
	kindStale  kind = 51
	kindWant   kind = 52
	kindPiece  kind = 53
)

func (k kind) isSealed() bool { return k/10 == kindBeacon/10 }

// A sentence is "DXnn|origin|destination|serial|field...|checksum".
type sentence struct {
	kind        kind
	origin      string
	destination string // empty for a broadcast
	serial      int
	fields      []string // of any bytes
}

var (
	callsignPattern = regexp.MustCompile(fmt.Sprintf(`^[0-9A-Z/-]{1,%d}$`, maxCallsign))
	sentenceStart   = regexp.MustCompile(`^DX(\d\d)\|([^|]*)\|([^|]*)\|(\d{1,4})(?:\||$)`)
)

// Callsign turns a box's name into the one by which the fleet knows it.
func Callsign(name string) string {
	callsign := strings.Map(func(r rune) rune {
		if callsignPattern.MatchString(string(r)) {
			return r
		}
		return '-'
	}, strings.ToUpper(name))
	return callsign[:min(len(callsign), maxCallsign)]
}

func isPrintable(c byte) bool { return c >= ' ' && c <= '~' }

// body returns the sentence up to the bar before its checksum.
func (s *sentence) body() []byte {
	text := fmt.Appendf(nil, "DX%02d|%s|%s|%d", s.kind, s.origin, s.destination, s.serial)
	for _, field := range s.fields {
		text = append(text, '|')
		for _, c := range []byte(field) {
			// The description forgets '%', without which data would not come back the same.
			if isPrintable(c) && c != '|' && c != '%' {
				text = append(text, c)
			} else {
				text = fmt.Appendf(text, "%%%02X", c)
			}
		}
	}
	return text
}

// String returns the sentence without a line end.
func (s *sentence) String() string {
	body := string(s.body())
	return body + "|" + checksum(body)
}

func checksum(body string) string {
	var sum byte
	for _, c := range []byte(body) {
		sum += c
	}
	return fmt.Sprintf("%02X", sum)
}

func parseSentence(line string) (*sentence, error) {
	if len(line) > maxSentence {
		return nil, fmt.Errorf("a sentence has at most %d bytes", maxSentence)
	}
	for _, c := range []byte(line) {
		if !isPrintable(c) {
			return nil, fmt.Errorf("byte %#02x is not escaped", c)
		}
	}
	bar := strings.LastIndexByte(line, '|')
	if bar < 0 || !strings.EqualFold(line[bar+1:], checksum(line[:bar])) {
		return nil, errors.New("wrong checksum")
	}
	start := sentenceStart.FindStringSubmatch(line[:bar])
	if start == nil {
		return nil, errors.New("no type, origin, destination and serial")
	}
	s := &sentence{origin: start[2], destination: start[3]}
	if !callsignPattern.MatchString(s.origin) || s.destination != "" && !callsignPattern.MatchString(s.destination) {
		return nil, errors.New("not a callsign")
	}
	number, _ := strconv.Atoi(start[1]) // the pattern admits only digits
	s.kind = kind(number)
	s.serial, _ = strconv.Atoi(start[4])
	for _, escaped := range strings.Split(line[:bar], "|")[4:] {
		s.fields = append(s.fields, unescape(escaped))
	}
	return s, nil
}

var escapedByte = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// unescape lets any other % stand for itself, since the description does not ask for it to be escaped.
func unescape(field string) string {
	return escapedByte.ReplaceAllStringFunc(field, func(escape string) string {
		value, _ := hex.DecodeString(escape[1:]) // the pattern admits only hex
		return string(value)
	})
}
