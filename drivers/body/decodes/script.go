package decodes

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"downlink/archive/reading"
	"downlink/drivers/body/internal/number"
)

// Limits on a script.
const (
	maxScript  = 64 << 10 // bytes in all its statements
	maxNesting = 16
)

// A script is a list of statements, of which the first runs first.
type script struct {
	statements []statement
	// labels finds a statement by its label in lower case.
	labels map[string]int
	// missingWords are those of every setMissing.
	missingWords []string
	// size is about how many bytes the compiled form takes.
	size int
}

type statement struct {
	label, text string
	operations  []operation
}

type operationKind uint8

const (
	opField operationKind = iota
	opSkip
	opColumn
	opLinesOn
	opLinesBack
	opWhiteSpace
	opGroup
	opJump
	opCheck
	opScan
	opTruncate
	opFunction
)

// An operation uses those of its fields that its kind needs.
type operation struct {
	kind operationKind
	text string
	// n is the count before it, or the reach of a scan, or the minutes of a truncation.
	n        int
	target   int // a statement, or noStatement
	group    []operation
	field    *field
	pattern  pattern
	function function
}

const noStatement = -1

func (s *script) find(label string) int {
	if i, ok := s.labels[strings.ToLower(label)]; ok {
		return i
	}
	return noStatement
}

// compileScript returns a script, or else its first error.
func compileScript(source *element, m *medium, warn func(reading.Problem)) (*script, reading.Problem) {
	s := &script{labels: map[string]int{}}
	name := source.attribute("ScriptName")
	size := 0
	for e := range source.all("FormatStatement") {
		label := clip(e.attribute("Label"), maxName)
		size += len(e.text) + len(label) + 1
		if size > maxScript {
			return nil, reading.Problem{Script: name, Failed: true, Text: fmt.Sprintf("it is longer than %d KiB", maxScript>>10)}
		}
		if last := len(s.statements) - 1; last >= 0 && strings.EqualFold(s.statements[last].label, label) {
			s.statements[last].text += e.text
			continue
		}
		if s.find(label) == noStatement {
			s.labels[strings.ToLower(label)] = len(s.statements)
		}
		s.statements = append(s.statements, statement{label: label, text: e.text})
	}
	if len(s.statements) == 0 {
		return nil, reading.Problem{Script: name, Failed: true, Text: "it has no statements"}
	}
	s.size = size
	p := parser{script: s, name: name, medium: m, say: warn, said: map[string]bool{}}
	for i := range s.statements {
		statement := &s.statements[i]
		p.label, p.text, p.at = statement.label, statement.text, 0
		operations, err := p.operations(0)
		if err != nil {
			problem := p.problem(err.Error())
			problem.Failed = true
			return nil, problem
		}
		statement.operations = operations
	}
	p.warnOfTimes()
	return s, reading.Problem{}
}

// A parser compiles the statements of one script.
type parser struct {
	script *script
	name   string
	medium *medium
	say    func(reading.Problem)
	said   map[string]bool
	timing timing

	label, text string
	// at is the next byte of text, and start the first of the operation in hand.
	at, start int
}

func (p *parser) problem(text string) reading.Problem {
	return reading.Problem{Script: p.name, Label: p.label, Column: p.start + 1, Text: text}
}

// warn says a thing once for each script, at the operation in hand.
func (p *parser) warn(text string) {
	if !p.said[text] {
		p.said[text] = true
		p.say(p.problem(text))
	}
}

// peek returns the next byte, or 0 at the end.
func (p *parser) peek() byte {
	if p.at < len(p.text) {
		return p.text[p.at]
	}
	return 0
}

// span passes and returns the bytes that fit.
func (p *parser) span(fits func(byte) bool) string {
	from := p.at
	for p.at < len(p.text) && fits(p.text[p.at]) {
		p.at++
	}
	return p.text[from:p.at]
}

func isSpace(c byte) bool    { return c == ' ' }
func isLetter(c byte) bool   { return (c|0x20)-'a' < 26 }
func isWordByte(c byte) bool { return isLetter(c) || number.IsDigit(c) || c == '_' }

// operations compiles up to the end of a statement, or of a group when depth is not 0.
func (p *parser) operations(depth int) (list []operation, err error) {
	opened := p.start
	for {
		p.span(func(c byte) bool { return c == ' ' || c == ',' })
		p.start = p.at
		switch c := p.peek(); {
		case c == ')' && depth > 0:
			p.at++
			return slices.Clone(list), nil
		case (c == 0 || c == '#') && depth > 0:
			p.start = opened
			return nil, errors.New("this group has no closing parenthesis")
		case c == 0 || c == '#':
			return slices.Clone(list), nil
		}
		start := p.at
		op, err := p.operation(depth)
		if err != nil {
			return nil, err
		}
		op.text = strings.TrimSpace(p.text[start:p.at])
		list = append(list, op)
		p.script.size += operationSize
	}
}

func (p *parser) operation(depth int) (op operation, err error) {
	backward := p.peek() == '-'
	if backward {
		p.at++
	}
	count, ok := number.Whole([]byte(cmp.Or(p.span(number.IsDigit), "1")))
	if !ok {
		return op, errors.New("the count has more than nine digits")
	}
	op.n = count
	p.span(isSpace)
	c := p.peek()
	if backward && c|0x20 != 'x' {
		return op, errors.New("only X may have a negative count")
	}
	if backward {
		op.n = -count
	}
	if isLetter(c) {
		return p.named(op)
	}
	p.at++
	switch c {
	case '/':
		op.kind = opLinesOn
	case '\\':
		op.kind = opLinesBack
	case '>':
		p.span(isSpace)
		label := p.span(func(c byte) bool { return !strings.ContainsRune(" ,)", rune(c)) })
		op.kind, op.target = opJump, p.script.find(label)
		if op.target == noStatement {
			p.warn(fmt.Sprintf("there is no label %.40q, so this jump starts its statement again", label))
		}
	case '(':
		if depth == maxNesting {
			return op, fmt.Errorf("groups are nested more than %d deep", maxNesting)
		}
		op.kind = opGroup
		offsets := p.timing.offsets
		op.group, err = p.operations(depth + 1)
		if count > 1 && p.timing.offsets > offsets {
			p.timing.offsets++
		}
	case 0:
		err = errors.New("a count must be followed by an operation")
	default:
		err = fmt.Errorf("%q does not start an operation", c)
	}
	return op, err
}

var bareLetters = map[string]operationKind{"x": opSkip, "p": opColumn, "w": opWhiteSpace}

// named compiles an operation that starts with a letter.
func (p *parser) named(op operation) (operation, error) {
	from := p.at
	if kind, ok := bareLetters[strings.ToLower(p.span(isLetter))]; ok {
		op.kind = kind
		p.span(isSpace)
		if c := p.peek(); c != 0 && c != ',' && c != ')' {
			p.warn("there is no comma after this letter: DECODES swallows the next character, and Downlink obeys it")
		}
		return op, nil
	}
	p.span(isWordByte)
	name := p.text[from:p.at]
	p.span(isSpace)
	if p.peek() != '(' {
		return op, fmt.Errorf("%.40q is not an operation; a comma or parenthesis may be missing", name)
	}
	arguments, err := p.parenthesized(strings.EqualFold(name, "regex"))
	if err != nil {
		return op, err
	}
	switch strings.ToLower(name) {
	case "f":
		op.kind = opField
		op.field, err = p.field(splitArguments(arguments))
	case "c":
		err = p.check(&op, splitArguments(arguments))
	case "s":
		err = p.scan(&op, splitArguments(arguments))
	case "t":
		op.kind = opTruncate
		op.n, err = truncation(strings.ToLower(strings.ReplaceAll(arguments, " ", "")))
	default:
		op.kind = opFunction
		op.function, err = p.function(name, arguments)
	}
	return op, err
}

// parenthesized passes "(...)" and returns what is inside. In a regular
// expression a quote is an ordinary character, and a backslash hides the next.
func (p *parser) parenthesized(isExpression bool) (string, error) {
	from, depth := p.at+1, 0
	var quote byte
	for ; p.at < len(p.text); p.at++ {
		switch c := p.text[p.at]; {
		case c == '\\' && isExpression:
			p.at++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case isQuote(c) && !isExpression:
			quote = c
		case c == '(':
			depth++
		case c == ')' && depth > 1:
			depth--
		case c == ')':
			p.at++
			return p.text[from : p.at-1], nil
		}
	}
	return "", errors.New("a closing parenthesis or quote is missing")
}

func isQuote(c byte) bool { return c == '\'' || c == '"' }

// splitArguments parts text at commas and drops its spaces, except inside quotes.
func splitArguments(text string) (arguments []string) {
	var argument []byte
	var quote byte
	for _, c := range []byte(text) {
		switch {
		case quote == 0 && c == ',':
			arguments = append(arguments, string(argument))
			argument = argument[:0]
			continue
		case quote == 0 && c == ' ':
			continue
		case quote == 0 && isQuote(c):
			quote = c
		case c == quote:
			quote = 0
		}
		argument = append(argument, c)
	}
	return append(arguments, string(argument))
}

// unquote returns the text inside quotes, with its escapes \t, \r, \n and octal read.
func unquote(argument string) (text []byte, ok bool) {
	if len(argument) < 2 || !isQuote(argument[0]) || argument[len(argument)-1] != argument[0] {
		return nil, false
	}
	isOctal := func(c byte) bool { return c-'0' < 8 }
	text = []byte{}
	for rest := argument[1 : len(argument)-1]; rest != ""; {
		c, length := rest[0], 1
		switch {
		case c != '\\' || len(rest) == 1:
		case isOctal(rest[1]):
			for c = 0; length < min(4, len(rest)) && isOctal(rest[length]); length++ {
				c = c<<3 | (rest[length] - '0')
			}
		case strings.IndexByte(`trn\`, rest[1]) >= 0:
			c, length = "\t\r\n\\"[strings.IndexByte(`trn\`, rest[1])], 2
		}
		text, rest = append(text, c), rest[length:]
	}
	return text, true
}

func truncation(argument string) (minutes int, err error) {
	if argument == "h" {
		return 60, nil
	}
	if digits, ok := strings.CutPrefix(argument, "m"); ok {
		if minutes, ok := number.Whole([]byte(cmp.Or(digits, "1"))); ok && minutes > 0 {
			return min(minutes, 60), nil
		}
	}
	return 0, errors.New("a truncation takes H, M, or M and a number of minutes")
}

// sensorIndex returns the place of a sensor number among the medium's, or noSensor.
func (m *medium) sensorIndex(n int) int {
	i, ok := slices.BinarySearchFunc(m.sensors, n, func(s sensor, n int) int { return cmp.Compare(s.shown.Number, n) })
	if !ok {
		return noSensor
	}
	return i
}

const noSensor = -1

// sensor is sensorIndex for a number in a script, which may stand for none.
func (p *parser) sensor(argument string) int {
	n, ok := number.Whole([]byte(argument))
	if !ok {
		return noSensor
	}
	i := p.medium.sensorIndex(n)
	if i == noSensor {
		p.warn(fmt.Sprintf("the configuration has no sensor %d, so its samples are dropped", n))
	}
	return i
}
