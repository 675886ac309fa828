package dcp

import (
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
	for i := len(dst) - 1; i >= 0; i-- {
		dst[i] = byte('0' + n%10)
		n /= 10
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
	date, okDate := parseDecimal(b[:5])
	clock, okClock := parseDecimal(b[5:stampSize])
	years := (date/1000 + 30) % 100 // since 1970
	days := years*365 + (years+1)/4 + date%1000 - 1
	return int64(days)*86400 + int64(clock/10000*3600+clock/100%100*60+clock%100), okDate && okClock
}

func putStamp(dst []byte, t time.Time) {
	t = t.UTC()
	hour, minute, second := t.Clock()
	putDecimal(dst[:5], max(t.Year(), 0)%100*1000+t.YearDay())
	putDecimal(dst[5:stampSize], hour*10000+minute*100+second)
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
