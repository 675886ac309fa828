package dcp

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// These run several times for every message, where strconv and time.Parse
// would cost more than all the rest.

func parseDecimal(b []byte) (n int, ok bool) {
	for _, c := range b {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int(c-'0')
	}
	return n, len(b) > 0
}

// parsePadded also accepts leading blanks, which some demodulators send.
func parsePadded(b []byte) (n int, ok bool) {
	for len(b) > 0 && b[0] == ' ' {
		b = b[1:]
	}
	return parseDecimal(b)
}

func parseHex(b []byte) (n uint32, ok bool) {
	for _, c := range b {
		switch {
		case c-'0' <= 9:
			n = n<<4 | uint32(c-'0')
		case c|0x20-'a' <= 5:
			n = n<<4 | uint32(c|0x20-'a'+10)
		default:
			return 0, false
		}
	}
	return n, true
}

func putDecimal(dst []byte, n int) {
	rest := uint(n) // which divides faster
	for i := len(dst) - 1; i >= 0; i-- {
		dst[i] = byte('0' + rest%10)
		rest /= 10
	}
}

func putHex(dst []byte, n uint32) {
	for i := len(dst) - 1; i >= 0; i-- {
		dst[i] = "0123456789ABCDEF"[n&15]
		n >>= 4
	}
}

func appendDecimal(dst []byte, n, width int) []byte {
	dst = slices.Grow(dst, width)[:len(dst)+width]
	putDecimal(dst[len(dst)-width:], n)
	return dst
}

// Lengths of YYDDDHHMMSS, and of the same with milliseconds.
const (
	stampSize      = 11
	milliStampSize = 14
)

// parseStamp turns YYDDDHHMMSS into Unix seconds. Years run from 1970 to 2069.
// A field past its range rolls over, as in the LRGS: a message from a
// demodulator with a confused clock is still a message.
func parseStamp(b []byte) (unix int64, ok bool) {
	s := (*[stampSize]byte)(b)
	pair := func(i int) int { return 10*int(s[i]-'0') + int(s[i+1]-'0') }
	years := (pair(0) + 30) % 100 // since 1970
	days := years*365 + (years+1)/4 + 10*pair(2) + int(s[4]-'0') - 1
	return int64(days)*secondsPerDay + int64(pair(5)*3600+pair(7)*60+pair(9)), areDigits(b[0:]) && areDigits(b[4:]) && areDigits(b[7:])
}

// areDigits tests four bytes at once.
func areDigits(b []byte) bool {
	four := binary.LittleEndian.Uint32(b)
	return four&0xF0F0F0F0 == 0x30303030 && (four+0x06060606)&0xF0F0F0F0 == 0x30303030
}

const secondsPerDay = 86400

// splitTime returns t's year, day of the year and second of the day, in UTC.
func splitTime(t time.Time) (year, day, second int) {
	const year2100, fourYears = 4102444800, 4*365 + 1
	unix := t.Unix()
	if unix < 0 || unix >= year2100 {
		t = t.UTC()
		return max(t.Year(), 0), t.YearDay(), t.Hour()*3600 + t.Minute()*60 + t.Second()
	}
	days := int(uint32(unix) / secondsPerDay)
	years := (4*days + 2) / fourYears
	return 1970 + years, days - years*365 - (years+1)/4 + 1, int(uint32(unix) % secondsPerDay)
}

func putStamp(dst []byte, t time.Time) {
	year, day, second := splitTime(t)
	putDecimal(dst[:5], year%100*1000+day)
	putDecimal(dst[5:stampSize], second/3600*10000+second/60%60*100+second%60)
	if len(dst) == milliStampSize {
		putDecimal(dst[stampSize:], t.Nanosecond()/1e6)
	}
}

func appendMilliStamp(dst []byte, t time.Time) []byte {
	var stamp [milliStampSize]byte
	putStamp(stamp[:], t)
	return append(dst, stamp[:]...)
}

// ParseTime reads YYDDDHHMMSS, with or without three more digits of
// milliseconds, as a UTC time from 1970 to 2069.
func ParseTime(b []byte) (time.Time, error) {
	millis, ok := 0, len(b) == stampSize
	if len(b) == milliStampSize {
		millis, ok = parseDecimal(b[stampSize:])
	}
	if ok {
		if unix, ok := parseStamp(b); ok {
			return time.Unix(unix, int64(millis)*1e6).UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("time %q is not YYDDDHHMMSS", string(b))
}
