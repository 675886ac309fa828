package dcp

import "fmt"

// An Address identifies a GOES platform: 21 bits of identity, 10 check bits
// and a zero.
type Address uint32

// ParseAddress reads eight hex digits in either case.
func ParseAddress(s string) (Address, error) {
	if len(s) == 8 {
		if n, ok := parseHex([]byte(s)); ok {
			return Address(n), nil
		}
	}
	return 0, fmt.Errorf("address %q is not 8 hex digits", s)
}

// String returns eight upper-case hex digits.
func (a Address) String() string {
	var text [8]byte
	putHex(text[:], uint32(a))
	return string(text[:])
}

// ChecksOut reports whether the check bits fit and the last bit is zero. A few
// registered addresses fail, so a failure is no reason to drop a message.
func (a Address) ChecksOut() bool {
	const generator = 0x769 // BCH(31,21)
	rest := uint32(a) >> 1
	for bit := 30; bit >= 10; bit-- {
		if rest>>bit&1 != 0 {
			rest ^= generator << (bit - 10)
		}
	}
	return rest == 0 && a&1 == 0
}
