package datalink

import (
	"encoding/binary"
	"strconv"
)

// appendNumber appends a blank and n. Each packet's header has three times of 16 digits,
// which this writes faster than strconv does: see BenchmarkAppendTime.
func appendNumber(dst []byte, n int64) []byte {
	dst = append(dst, ' ')
	if n < 1e15 || n >= 1e16 {
		return strconv.AppendInt(dst, n, 10)
	}
	dst = binary.LittleEndian.AppendUint64(dst, eightDigits(uint64(n)/1e8))
	return binary.LittleEndian.AppendUint64(dst, eightDigits(uint64(n)%1e8))
}

// eightDigits spells n, first digit in the lowest byte. It halves every group of
// digits at once, dividing by multiplying.
func eightDigits(n uint64) uint64 {
	fours := n/10000 | n%10000<<32
	hundreds := fours * 10486 >> 20 & 0x0000007F0000007F
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000F000F000F000F
	return tens | (twos-10*tens)<<8 | 0x3030303030303030
}
