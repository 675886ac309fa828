package decodes

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"downlink/drivers/body/internal/number"
)

// A pattern is what C and S look for: a text, or else n bytes of a class.
type pattern struct {
	text  []byte
	class func(byte) bool
	n     int
}

func isNumberByte(c byte) bool { return number.IsDigit(c) || c == '.' || number.IsSign(c) }

func isPseudoBinaryByte(c byte) bool { return c == '/' || c >= 63 && c <= 127 }

func (p *pattern) starts(data []byte) bool {
	if p.class == nil {
		return bytes.HasPrefix(data, p.text)
	}
	if len(data) < p.n {
		return false
	}
	for _, c := range data[:p.n] {
		if !p.class(c) {
			return false
		}
	}
	return true
}

var byteClasses = map[string]func(byte) bool{"n": isNumberByte, "s": number.IsSign, "a": isLetter, "p": isPseudoBinaryByte}

func parsePattern(argument string) (p pattern, ok bool) {
	if text, ok := unquote(argument); ok {
		return pattern{text: text, n: len(text)}, true
	}
	digits := number.Digits([]byte(argument))
	p.n, ok = number.Whole([]byte(cmp.Or(argument[:digits], "1")))
	p.class = byteClasses[strings.ToLower(argument[digits:])]
	return p, ok && p.class != nil
}

func (p *parser) check(op *operation, arguments []string) error {
	if len(arguments) != 2 {
		return errors.New("a check takes what to look for, and a label")
	}
	op.kind = opCheck
	return p.branch(op, arguments[0], arguments[1])
}

func (p *parser) scan(op *operation, arguments []string) error {
	reach, ok := number.Whole([]byte(arguments[0]))
	if len(arguments) != 3 || !ok {
		return errors.New("a scan takes a number of bytes, what to look for, and a label")
	}
	op.kind, op.n = opScan, reach
	return p.branch(op, arguments[1], arguments[2])
}

func (p *parser) branch(op *operation, what, label string) error {
	pattern, ok := parsePattern(what)
	if !ok {
		return fmt.Errorf("%.40q is not N, S, A, P or a quoted text", what)
	}
	op.pattern, op.target = pattern, p.script.find(label)
	if op.target == noStatement {
		return fmt.Errorf("there is no label %.40q", label)
	}
	return nil
}
