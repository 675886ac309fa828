// Package pattern compiles the regular expressions that clients send. They are written for PCRE or
// Java, and come from strangers.
package pattern

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"regexp/syntax"
	"strings"
	"time"
	"unsafe"

	"downlink/dds/core/budget"
)

// MaxLength is the most bytes in a pattern, both as it is sent and with its counted repetitions
// written out. It is room for a list of 7,000 addresses.
const MaxLength = 64 << 10

// maxWideClasses bounds the classes beyond ASCII, each of which takes kilobytes or milliseconds to parse.
const maxWideClasses = 32

var wideClass = regexp.MustCompile(`\\[pP]|-\\x\{|-[^\x00-\x7F]`)

// A Pattern is safe for concurrent use.
type Pattern struct {
	re   *regexp.Regexp // nil for a list
	list *list

	// Length is in the unit of MaxLength.
	Length int
	// Size is about how many bytes of memory the pattern takes.
	Size int
}

// Compile returns a pattern that matches anywhere in a text.
func Compile(ctx context.Context, expr string) (*Pattern, error) { return compile(ctx, expr, "", "") }

// CompileWhole returns a pattern that matches only the whole of a text.
func CompileWhole(ctx context.Context, expr string) (*Pattern, error) {
	return compile(ctx, expr, `\A`, `\z`)
}

// Effort returns the size to give budget.Work for compiling expr, which counted repetitions and
// Unicode classes make larger than its text.
func Effort(expr string) int {
	if len(expr) > 1<<10 || longRepeat.MatchString(expr) || wideClass.MatchString(expr) {
		return MaxLength
	}
	return len(expr)
}

var longRepeat = regexp.MustCompile(`\d\d\}|\d\d,\}|\}\)`)

func compile(ctx context.Context, expr, start, end string) (*Pattern, error) {
	if len(expr) > MaxLength {
		return nil, fmt.Errorf("the pattern has %d bytes, and the limit is %d", len(expr), MaxLength)
	}
	if len(wideClass.FindAllStringIndex(expr, maxWideClasses+1)) > maxWideClasses {
		return nil, fmt.Errorf("the pattern has over %d Unicode classes or ranges, which is the limit", maxWideClasses)
	}
	if p := compileList(ctx, expr, start, end); p != nil {
		return p, nil
	}
	return compileRegexp(ctx, expr, start, end)
}

func compileRegexp(ctx context.Context, expr, start, end string) (*Pattern, error) {
	tree, err := syntax.Parse(expr, syntax.Perl)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, explain(fault)
	} else if err != nil {
		return nil, err
	}
	length, steps := measure(tree)
	p := &Pattern{Length: length}
	if p.Length > MaxLength || steps > 2*MaxLength {
		return nil, fmt.Errorf("with its repetitions written out, the pattern is over the limit of %d bytes", MaxLength)
	}
	const fixedSize, stepSize = 1 << 10, 160 // a step has its instruction, and its threads while it runs
	p.Size = fixedSize + len(expr) + stepSize*steps + treeSize(tree)
	// Compiling takes several times Size, so it is not begun for a pattern that could not be kept.
	memory := budget.NewClaim(ctx)
	if err := memory.Set(p.Size); err != nil {
		return nil, err
	}
	defer memory.Release()
	// The empty group keeps the library from making a one-pass program, which has a copy of a
	// class for each repetition.
	p.re, err = regexp.Compile("()" + start + "(?:" + expr + ")" + end)
	if err != nil { // an open \Q has swallowed the bracket
		p.re, err = regexp.Compile("()" + start + "(?:" + expr + `\E)` + end)
	}
	if err != nil {
		return nil, errors.New("the pattern nests too deeply")
	}
	return p, nil
}

func explain(fault *syntax.Error) error {
	switch fault.Code {
	case syntax.ErrInvalidPerlOp, syntax.ErrInvalidNamedCapture, syntax.ErrInvalidEscape, syntax.ErrInvalidRepeatOp:
		return fmt.Errorf("%.20q is not in RE2 syntax, which has no look-around, back-reference or possessive repetition", fault.Expr)
	}
	return fmt.Errorf("%s in %.40q", fault.Code, fault.Expr)
}

// measure returns a pattern's length with its repetitions written out, and about how many
// instructions its program has. Neither can overflow: the parser refuses repetitions that multiply
// to over 1,000.
func measure(tree *syntax.Regexp) (length, steps int) {
	for _, sub := range tree.Sub {
		subLength, subSteps := measure(sub)
		length, steps = length+subLength, steps+subSteps
	}
	switch tree.Op {
	case syntax.OpLiteral:
		return len(tree.Rune), len(tree.Rune)
	case syntax.OpRepeat:
		times := max(tree.Min, tree.Max, 1)
		return length * times, steps*times + max(tree.Max-tree.Min, 1)
	case syntax.OpConcat:
		return length, steps
	case syntax.OpAlternate:
		return length, steps + len(tree.Sub)
	case syntax.OpCapture:
		return length + 1, steps + 2
	}
	return length + 1, steps + 1
}

// treeSize counts the nodes that the program keeps alive by pointing at their characters.
func treeSize(tree *syntax.Regexp) (size int) {
	if len(tree.Rune) > 0 {
		size = int(unsafe.Sizeof(*tree)) + 4*cap(tree.Rune)
	}
	for _, sub := range tree.Sub {
		size += treeSize(sub)
	}
	return size
}

// Match reports whether a short text, such as a stream's name, matches.
func (p *Pattern) Match(text string) bool {
	if p.list != nil {
		return p.list.match(text)
	}
	return p.re.MatchString(text)
}

// MatchBy is Match for a text of any length. It gives up at the deadline, and then done is false.
func (p *Pattern) MatchBy(text string, deadline time.Time) (matches, done bool) {
	if p.list != nil {
		return p.list.matchBy(text, deadline)
	}
	in := hurriedReader{Reader: strings.NewReader(text), deadline: deadline}
	matches = p.re.MatchReader(&in)
	return matches && !in.late, !in.late
}

type hurriedReader struct {
	*strings.Reader
	deadline time.Time
	late     bool
}

func (r *hurriedReader) ReadRune() (rune, int, error) {
	if r.Len()%16 == 15 && time.Now().After(r.deadline) {
		r.late = true
	}
	if r.late {
		return 0, 0, io.EOF
	}
	return r.Reader.ReadRune()
}

// Words returns the texts that match, if the pattern is whole and a plain list of them. Otherwise
// it returns nil.
func (p *Pattern) Words() []string {
	if p.list == nil || !p.list.before.edge || !p.list.after.edge {
		return nil
	}
	return p.list.words()
}
