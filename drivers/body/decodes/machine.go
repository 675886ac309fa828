package decodes

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/reading"
	"downlink/drivers/body/internal/number"
)

// MaxSteps bounds the work of a script on one message. An operation is one
// step, and one more for each bytesPerStep that it looks at.
const MaxSteps = 200_000

const (
	bytesPerStep = 16
	// loopMemory is how many entries to statements are remembered, as in DECODES.
	loopMemory = 50
)

// An outcome says where a script goes after an operation.
type outcome uint8

const (
	carryOn  outcome = iota
	jump             // to machine.target
	finish           // keeping the samples
	badField         // to the label ERROR, or else lose the message
	fault            // start the statement again
	abandon          // lose the message
)

// A machine runs one script on one message at a time.
type machine struct {
	*medium
	out     *reading.Result
	header  dcp.Header
	damaged bool
	data    []byte
	at      int
	steps   int
	target  int

	entries [loopMemory]entry
	entered int
	// statement and operation are in hand. trouble is the last thing that went wrong.
	statement *statement
	operation *operation
	trouble   string
	// told is what the operation in hand has to say in a trace.
	told []string

	clock        clock
	series       []series
	samples      int
	texts        []string
	replacements []*replacement
}

type entry struct{ statement, at int }

// run decodes the body that follows m.header.
func (m *machine) run(med *medium, sent time.Time, data []byte, out *reading.Result) error {
	m.medium, m.data, m.out = med, data, out
	m.at, m.steps, m.entered, m.samples, m.target = 0, 0, 0, 0, 0
	m.operation, m.trouble, m.texts, m.replacements = nil, "", m.texts[:0], m.replacements[:0]
	m.clock.reset(sent.Unix()+med.adjustment, med.zone)
	m.resetSeries()
	if !m.statements() {
		return reading.Because(reading.Stopped, "the script stopped %s", m.trouble)
	}
	if m.samples > reading.MaxPerMessage {
		return reading.Because(reading.Stopped, "the script makes more than %d samples", reading.MaxPerMessage)
	}
	m.collect()
	if len(out.Readings) > 0 {
		if m.trouble != "" {
			out.Note("the script went on after trouble %s", m.trouble)
		}
		return nil
	}
	if m.trouble != "" {
		return reading.Because(reading.Stopped, "the script found no value, after trouble %s", m.trouble)
	}
	return reading.Because(reading.Stopped, "the script found no value, and ended %s", m.place())
}

// statements runs the script, and reports whether its samples stand.
func (m *machine) statements() bool {
	for {
		current := m.target
		m.statement = &m.script.statements[current]
		here := entry{current, m.at}
		m.steps += 1 + min(m.entered, loopMemory)/bytesPerStep
		if slices.Contains(m.entries[:min(m.entered, loopMemory)], here) {
			if m.trouble == "" {
				m.trouble = fmt.Sprintf("at label %q, byte %d", m.statement.label, m.at)
			}
			m.trouble += ": it loops without moving on"
			return false
		}
		m.entries[m.entered%loopMemory] = here
		m.entered++
		switch m.operations(m.statement.operations) {
		case carryOn, finish:
			return true
		case abandon:
			return false
		case fault:
			m.target = current
		case badField:
			m.target = m.script.find("error")
			if m.target == noStatement {
				return false
			}
		}
	}
}

func (m *machine) place() string {
	if m.operation == nil {
		return fmt.Sprintf("at label %q, byte %d", m.statement.label, m.at)
	}
	return fmt.Sprintf("at label %q, %.60s, byte %d", m.statement.label, m.operation.text, m.at)
}

// troubleSteps is what describing a trouble costs.
const troubleSteps = 20

// fail records what went wrong, and returns how the script goes on.
func (m *machine) fail(next outcome, format string, args ...any) outcome {
	text := fmt.Sprintf(format, args...)
	m.steps += troubleSteps
	m.trouble = m.place() + ": " + text
	m.tell(text)
	return next
}

func (m *machine) tell(text string) {
	if m.out.Tracing {
		m.told = append(m.told, text)
	}
}

func (m *machine) operations(list []operation) outcome {
	for i := range list {
		op := &list[i]
		m.operation = op
		repeats := 1
		if op.kind == opField || op.kind == opGroup {
			repeats = op.n
		}
		m.steps++
		for range repeats {
			m.steps++
			if m.steps > MaxSteps || m.samples > reading.MaxPerMessage {
				return m.fail(abandon, "it takes more than %d steps or %d samples", MaxSteps, reading.MaxPerMessage)
			}
			var next outcome
			switch {
			case op.kind == opGroup:
				next = m.operations(op.group)
			case m.out.Tracing:
				next = m.traced(op)
			case op.kind == opField:
				next = m.field(op.field)
			default:
				next = m.do(op)
			}
			if next != carryOn {
				return next
			}
		}
	}
	return carryOn
}

func (m *machine) traced(op *operation) outcome {
	from := m.at
	m.told = m.told[:0]
	next := m.do(op)
	switch next {
	case jump:
		m.tell("go to " + m.script.statements[m.target].label)
	case finish:
		m.tell("end of the data")
	}
	m.out.Record(reading.Step{Label: m.statement.label, Operation: op.text, From: from, To: m.at, Outcome: strings.Join(m.told, "; ")})
	return next
}

func (m *machine) do(op *operation) outcome {
	switch op.kind {
	case opField:
		return m.field(op.field)
	case opSkip:
		to := m.at + op.n
		m.at = 0 // where a move before the start stops
		return m.moveTo(to)
	case opColumn:
		start := m.lineStart(m.at)
		return m.moveTo(min(start+max(op.n, 1)-1, m.lineEnd(start)))
	case opLinesOn:
		to := m.at
		for i := 0; i < op.n && to < len(m.data); i++ {
			to = m.lineEnd(to) + 1
		}
		return m.moveTo(to)
	case opLinesBack:
		return m.linesBack(op.n)
	case opWhiteSpace:
		m.skipWhiteSpace()
	case opJump:
		return m.goTo(op.target)
	case opCheck:
		return m.check(op)
	case opScan:
		return m.scan(op)
	case opTruncate:
		m.clock.truncate(op.n)
	case opFunction:
		return op.function.run(m)
	}
	return carryOn
}

func (m *machine) ended() bool { return m.at >= len(m.data) }

func (m *machine) looked(bytes int) { m.steps += bytes / bytesPerStep }

func (m *machine) moveTo(to int) outcome {
	if to < 0 {
		return m.fail(fault, "it moves before the start of the body")
	}
	m.at = min(to, len(m.data))
	if m.ended() {
		return finish
	}
	return carryOn
}

// linesBack takes an LF as the start of the next line, as DECODES does in this one operation.
func (m *machine) linesBack(n int) outcome {
	for ; n > 0; n-- {
		if m.ended() || m.data[m.at] != '\n' {
			m.at = m.lineStart(m.at)
			if m.at == 0 {
				return m.moveTo(-1)
			}
			m.at--
		}
		from := m.at
		m.at = m.lineStart(m.at)
		if m.at == from { // an empty line, which no further step leaves
			break
		}
	}
	return m.moveTo(m.at)
}

func (m *machine) goTo(statement int) outcome {
	if statement == noStatement {
		return m.fail(fault, "there is no such label")
	}
	m.target = statement
	return jump
}

// lineStart returns where the line that holds a byte begins.
func (m *machine) lineStart(at int) int {
	start := bytes.LastIndexByte(m.data[:at], '\n') + 1
	m.looked(at - start + bytesPerStep)
	return start
}

// lineEnd returns the place of the next LF, or the end of the data.
func (m *machine) lineEnd(at int) int {
	length := bytes.IndexByte(m.data[at:], '\n')
	if length < 0 {
		length = len(m.data) - at
	}
	m.looked(length + bytesPerStep)
	return at + length
}

// span passes and returns the bytes that fit.
func (m *machine) span(fits func(byte) bool) []byte {
	from := m.at
	for !m.ended() && fits(m.data[m.at]) {
		m.at++
	}
	m.looked(m.at - from)
	return m.data[from:m.at]
}

func (m *machine) skipWhiteSpace() {
	m.span(func(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' || c == 0xAE })
}

// accept passes the next byte if it is c.
func (m *machine) accept(c byte) bool {
	if m.ended() || m.data[m.at] != c {
		return false
	}
	m.at++
	return true
}

func (m *machine) sees(p *pattern) bool {
	m.looked(min(p.n, len(m.data)-m.at))
	return p.starts(m.data[m.at:])
}

func (m *machine) check(op *operation) outcome {
	switch {
	case m.ended():
		return finish
	case m.sees(&op.pattern):
		return carryOn
	}
	return m.goTo(op.target)
}

func (m *machine) scan(op *operation) outcome {
	if op.n == 0 || m.ended() {
		return m.check(op)
	}
	from := m.at
	for m.at-from < op.n && !m.ended() && m.data[m.at] != '\n' && m.steps <= MaxSteps {
		if m.sees(&op.pattern) {
			m.looked(m.at - from)
			return carryOn
		}
		m.at++
	}
	if m.steps > MaxSteps {
		return m.fail(abandon, "it takes more than %d steps", MaxSteps)
	}
	m.looked(m.at - from)
	return m.goTo(op.target)
}

func (m *machine) field(f *field) outcome {
	// Most fields are a good value in pseudo-binary, which has no LF, blank or missing mark.
	if f.plain && f.length <= len(m.data)-m.at && m.script.missingWords == nil {
		if n, ok := number.Unsigned(m.data[m.at : m.at+f.length]); ok {
			if spare := 64 - 6*f.length; f.data == pseudoSigned {
				n = n << spare >> spare
			}
			m.at += f.length
			m.add(f.sensor, sample{value: float64(n)})
			return carryOn
		}
	}
	return m.anyField(f)
}

func (m *machine) anyField(f *field) outcome {
	text := f.literal
	if text == nil {
		if m.ended() {
			return finish
		}
		if f.delimiters != nil && f.isEmptyColumn(m.data[m.at]) {
			m.addMissing(f.sensor, reading.NotSent)
			return carryOn
		}
		text = f.take(m.data[m.at:])
		m.at += len(text)
	}
	m.looked(len(text))
	switch {
	case f.isSkipped(text):
		m.tell("blank, so skipped")
	case f.kind == fieldSample:
		m.sample(f, text)
	case f.kind == fieldLabel:
		m.target = m.script.find(string(text))
		if m.target == noStatement {
			return m.fail(badField, "there is no label %.40q", text)
		}
		return jump
	case !m.timeField(f, text):
		return m.fail(badField, "%.40q cannot be read", text)
	}
	return carryOn
}

func (m *machine) sample(f *field, text []byte) {
	value, absence := f.data.sample(text)
	// No usual missing mark reads as a number.
	isSurelyNumber := absence == reading.Present && f.data != plainText && m.script.missingWords == nil
	switch {
	case !isSurelyNumber && m.isMissing(f.data, text):
		m.addMissing(f.sensor, reading.NotSent)
	case f.data == plainText:
		m.addText(f.sensor, string(text))
	default:
		m.add(f.sensor, sample{value: value, remark: remark{missing: absence}})
	}
}

func (m *machine) isMissing(t dataType, text []byte) bool {
	text = bytes.TrimSpace(text)
	return t.isMissingMark(text) || m.isMissingWord(text)
}

func (m *machine) isMissingWord(text []byte) bool {
	m.looked(len(m.script.missingWords))
	return slices.ContainsFunc(m.script.missingWords, func(word string) bool { return word == string(text) })
}
