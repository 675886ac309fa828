// Package pattern compiles the regular expressions that clients send. They are written for PCRE or
// Java, and come from strangers.
package pattern

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
)

// MaxLength is the most bytes in a pattern, both as it is sent and with its counted repetitions
// written out. It is room for a list of 7,000 addresses.
const MaxLength = 64 << 10

// Compile returns an expression that matches anywhere in a text.
func Compile(expr string) (*regexp.Regexp, error) {
	if _, err := parse(expr); err != nil {
		return nil, err
	}
	return regexp.Compile(expr)
}

// CompileWhole returns an expression that matches only the whole of a text, and its cost in the
// unit of MaxLength.
func CompileWhole(expr string) (re *regexp.Regexp, cost int, err error) {
	tree, err := parse(expr)
	if err != nil {
		return nil, 0, err
	}
	// From the tree, since an open \Q in the text would swallow the bracket.
	re, err = regexp.Compile(`\A(?:` + tree.String() + `)\z`)
	return re, expandedLength(tree), err
}

func parse(expr string) (*syntax.Regexp, error) {
	if len(expr) > MaxLength {
		return nil, fmt.Errorf("the pattern has %d bytes, and the limit is %d", len(expr), MaxLength)
	}
	tree, err := syntax.Parse(expr, syntax.Perl)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, explain(fault)
	} else if err != nil {
		return nil, err
	}
	if expandedLength(tree) > MaxLength {
		return nil, fmt.Errorf("with its repetitions written out, the pattern is over the limit of %d bytes", MaxLength)
	}
	return tree, nil
}

func explain(fault *syntax.Error) error {
	switch fault.Code {
	case syntax.ErrInvalidPerlOp, syntax.ErrInvalidNamedCapture, syntax.ErrInvalidEscape, syntax.ErrInvalidRepeatOp:
		return fmt.Errorf("%.20q is not in RE2 syntax, which has no look-around, back-reference or possessive repetition", fault.Expr)
	}
	return fmt.Errorf("%s in %.40q", fault.Code, fault.Expr)
}

// expandedLength cannot overflow: the parser refuses repetitions that multiply to over 1,000.
func expandedLength(tree *syntax.Regexp) int {
	length := 0
	for _, sub := range tree.Sub {
		length += expandedLength(sub)
	}
	switch tree.Op {
	case syntax.OpLiteral:
		return len(tree.Rune)
	case syntax.OpRepeat:
		return length * max(tree.Min, tree.Max, 1)
	case syntax.OpConcat, syntax.OpAlternate:
		return length
	}
	return length + 1
}
