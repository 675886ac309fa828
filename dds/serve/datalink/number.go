package datalink

import (
	"encoding/binary"
	"math/bits"
	"strconv"
)

// Each packet's header has five numbers, which this file writes faster than strconv does:
// see BenchmarkAppendTime.

const zeros = 0x3030303030303030

// appendNumber appends a blank and n.
func appendNumber(dst []byte, n int64) []byte {
	dst = append(dst, ' ')
	if n <= 0 || n >= 1e8 {
		return strconv.AppendInt(dst, n, 10)
	}
	digits := eightDigits(uint32(n))
	leading := bits.TrailingZeros64(digits^zeros) / 8
	return binary.LittleEndian.AppendUint64(dst, digits>>(8*leading))[:len(dst)+8-leading]
}

// A timeSpeller remembers the last time that it spelled, since the next is mostly the same or close.
type timeSpeller struct {
	last, base int64 // base is last without its final eight digits
	high, low  uint64
}

// append is appendNumber for Unix microseconds.
func (s *timeSpeller) append(dst []byte, micros int64) []byte {
	if micros < 1e15 || micros >= 1e16 {
		return appendNumber(dst, micros)
	}
	if micros != s.last {
		if uint64(micros-s.base) >= 1e8 {
			s.base, s.high = micros/1e8*1e8, eightDigits(uint32(micros/1e8))
		}
		s.last, s.low = micros, eightDigits(uint32(micros-s.base))
	}
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(append(dst, ' '), s.high), s.low)
}

// eightDigits spells n, first digit in the lowest byte. It halves every group of
// digits at once, dividing by multiplying.
func eightDigits(n uint32) uint64 {
	fours := uint64(n/10000) | uint64(n%10000)<<32
	hundreds := fours * 10486 >> 20 & 0x0000007F0000007F
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000F000F000F000F
	return tens | (twos-10*tens)<<8 | zeros
}
