// Package number reads the numbers that loggers send, as text or as pseudo-binary.
package number

import "strconv"

// Unsigned reads pseudo-binary: six bits from each byte, the first highest.
func Unsigned(b []byte) (n int64, ok bool) {
	for _, c := range b {
		if c < '?' || c > 0x7F {
			return 0, false
		}
		n = n<<6 | int64(c&63)
	}
	return n, len(b) > 0 && len(b) <= 10
}

// Signed reads pseudo-binary in two's complement.
func Signed(b []byte) (n int64, ok bool) {
	n, ok = Unsigned(b)
	if ok && b[0]&32 != 0 {
		n -= 1 << (6 * len(b))
	}
	return n, ok
}

// IsDigit reports whether c is 0 to 9.
func IsDigit(c byte) bool { return c-'0' < 10 }

// IsSign reports whether c is + or -.
func IsSign(c byte) bool { return c == '+' || c == '-' }

// Digits returns how many digits b starts with.
func Digits(b []byte) (n int) {
	for n < len(b) && IsDigit(b[n]) {
		n++
	}
	return n
}

// Whole reads one to nine digits, and nothing else.
func Whole(b []byte) (n int, ok bool) {
	for _, c := range b {
		if !IsDigit(c) {
			return 0, false
		}
		n = n*10 + int(c-'0')
	}
	return n, len(b) > 0 && len(b) < 10
}

// Prefix reads the decimal number that b starts with: a sign, digits with at
// most one point, and an exponent. Its length is 0 if there is none, or if it
// is too large to hold.
func Prefix(b []byte) (value float64, length int) {
	if len(b) > 0 && IsSign(b[0]) {
		length++
	}
	digits := Digits(b[length:])
	length += digits
	if length < len(b) && b[length] == '.' {
		decimals := Digits(b[length+1:])
		digits += decimals
		length += 1 + decimals
	}
	if digits == 0 {
		return 0, 0
	}
	length += exponent(b[length:])
	value, err := strconv.ParseFloat(string(b[:length]), 64)
	if err != nil {
		return 0, 0
	}
	return value, length
}

func exponent(b []byte) (length int) {
	if len(b) < 2 || b[0]|0x20 != 'e' {
		return 0
	}
	length = 1
	if IsSign(b[1]) {
		length++
	}
	digits := Digits(b[length:])
	if digits == 0 {
		return 0
	}
	return length + digits
}

// Decimal reads a number that is all of b.
func Decimal(b []byte) (value float64, ok bool) {
	value, length := Prefix(b)
	return value, length > 0 && length == len(b)
}
