package dx

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
)

// A stamp orders one box's sealed sentences without a clock, and unlike the serial number it
// never comes round again. The epoch is on the card; the count starts afresh with each epoch.
type stamp struct{ epoch, count uint64 }

// A key seals sentences: it puts a stamp before their fields, and a keyed check after them.
type key []byte

const (
	checkSize   = 16
	stampFields = 2
)

var encoding = base64.RawURLEncoding

func (k key) check(s *sentence) string {
	mac := hmac.New(sha256.New, k)
	mac.Write(s.body())
	return encoding.EncodeToString(mac.Sum(nil)[:checkSize])
}

func (k key) seal(s *sentence, at stamp) {
	s.fields = slices.Concat([]string{decimal(at.epoch), decimal(at.count)}, s.fields)
	s.fields = append(s.fields, k.check(s))
}

// open returns the stamp and the fields between it and the check, if that is right.
func (k key) open(s sentence) (at stamp, content *fields, ok bool) {
	last := len(s.fields) - 1
	if last < stampFields {
		return at, nil, false
	}
	check := s.fields[last]
	s.fields = s.fields[:last]
	content = &fields{rest: s.fields}
	at = stamp{content.number(), content.number()}
	return at, content, !content.bad && hmac.Equal([]byte(check), []byte(k.check(&s)))
}

func decimal(n uint64) string { return strconv.FormatUint(n, 10) }

// fields gives out a sentence's fields in order. Any left over are for newer firmware.
type fields struct {
	rest []string
	bad  bool // one was missing or malformed
}

func (f *fields) text() string {
	if len(f.rest) == 0 {
		f.bad = true
		return ""
	}
	text := f.rest[0]
	f.rest = f.rest[1:]
	return text
}

func (f *fields) number() uint64 { return f.parse(63) }

// small returns a number that fits an int on every machine.
func (f *fields) small() int { return int(f.parse(31)) }

func (f *fields) parse(bits int) uint64 {
	n, err := strconv.ParseUint(f.text(), 10, bits)
	f.bad = f.bad || err != nil
	return n
}

func (f *fields) bytes() []byte {
	data, err := encoding.DecodeString(f.text())
	f.bad = f.bad || err != nil
	return data
}
