package scan

import "bytes"

// Begins reports whether data starts with pattern, or might once it is longer.
func Begins(data, pattern []byte) bool {
	n := min(len(data), len(pattern))
	return bytes.Equal(data[:n], pattern[:n])
}

// Fits reports whether data matches template for as far as both go. In a
// template, 9 stands for a digit, _ for a digit or blank, F for a hex digit,
// A for a capital letter or question mark, + for a sign, . for any printable
// character and * for any byte. Other characters stand for themselves.
func Fits(data []byte, template string) bool {
	for i, c := range data[:min(len(data), len(template))] {
		digit := c-'0' <= 9
		var fits bool
		switch template[i] {
		case '9':
			fits = digit
		case '_':
			fits = digit || c == ' '
		case 'F':
			fits = digit || c|0x20-'a' <= 5
		case 'A':
			fits = c-'A' < 26 || c == '?'
		case '+':
			fits = c == '+' || c == '-'
		case '.':
			fits = c >= ' ' && c <= '~'
		case '*':
			fits = true
		default:
			fits = c == template[i]
		}
		if !fits {
			return false
		}
	}
	return true
}
