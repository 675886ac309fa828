package header

import (
	"bytes"
	"slices"
	"strings"
)

// surveySize is how much of a file is read before its first message is given
// out. An edit may leave the first bodies looking right.
const surveySize = 256 << 10

// survey learns the file's usual gap and its edits from data, which is its start.
func (f *savedFile) survey(data []byte) {
	f.surveyed, f.inStep = true, true
	head := data[:min(len(data), surveySize)]
	for i := range edits {
		f.possible[i] = edits[i].couldGive(head)
	}
	first := findOpening(data, surveySize)
	if first < 0 {
		return
	}
	messages := walk(data, first)
	f.findUsualGap(messages, data[:first])
	for i := range messages {
		if f.judge(&messages[i].asIs) != usual {
			_, _ = f.choose(&messages[i]) // for the signs that it notes
		}
	}
	for i := range edits {
		f.seen[i] = f.seen[i] || f.possible[i] && f.evensGaps(messages, i)
	}
}

// walk reads each message that starts in the surveyed part of data.
func walk(data []byte, at int) (messages []readings) {
	for at < surveySize {
		o, _ := parseOpening(data[at:], "")
		marked := bytes.HasSuffix(bytes.TrimRight(data[:at], "\r\n"), startMark)
		at += o.size
		all := readEveryWay(data[at:], o.length, marked)
		messages = append(messages, all)
		if all.asIs.fit == broken {
			at += all.span(data[at:])
		} else {
			at += all.asIs.size
		}
		next := findOpening(data[at:], surveySize-at)
		if next < 0 {
			break
		}
		at += next
	}
	return messages
}

// A vote is the support for one gap.
type vote struct {
	count, asIs int
	fit         fit
	// Text on the body's own line may be its end, pushed out by an edit. That
	// cannot be if edits would push out more of one body than of another.
	pushed   int
	credible bool
}

func (v *vote) beats(other *vote) bool {
	switch {
	case v.count != other.count:
		return v.count > other.count
	case v.fit != other.fit:
		return v.fit > other.fit
	}
	return v.asIs > other.asIs
}

// findUsualGap picks the gap that most messages have, in any of their readings.
// preamble is what came before the first message.
func (f *savedFile) findUsualGap(messages []readings, preamble []byte) {
	votes := map[string]*vote{}
	var gaps []string // in the order met, so that a tie always falls the same way
	count := func(r *reading, pushed int) *vote {
		gap := r.pattern()
		if votes[gap] == nil {
			votes[gap], gaps = &vote{fit: r.fit, pushed: pushed}, append(gaps, gap)
		}
		v := votes[gap]
		v.count++
		v.credible = v.credible || r.fit > glued || pushed == 0 || pushed != v.pushed ||
			len(skipWrapping(preamble)) > 0 && strings.HasSuffix(gap, string(preamble))
		return v
	}
	for _, all := range messages {
		pushed := 0
		for i, r := range all.undone {
			if r == nil || !f.possible[i] {
				continue
			}
			pushed = max(pushed, r.size-all.asIs.size)
			if r.fit > glued && !r.final {
				count(r, 0)
			}
		}
		if all.asIs.fit > broken && !all.asIs.final {
			count(&all.asIs, pushed).asIs++
		}
	}
	voteAtEnd(votes, &messages[len(messages)-1], preamble)
	best := &vote{}
	for _, gap := range gaps {
		if v := votes[gap]; v.credible && v.beats(best) {
			best, f.usualGap, f.hasUsualGap = v, gap, true
		}
	}
}

// voteAtEnd lets the last message break a tie: what ends a file and what begins
// it make up the gap between two messages.
func voteAtEnd(votes map[string]*vote, last *readings, preamble []byte) {
	for _, r := range append(last.undone[:], &last.asIs) {
		if r == nil || !r.final || r.fit == broken {
			continue
		}
		whole := reading{gap: slices.Concat(r.gap, preamble)}
		if v := votes[whole.pattern()]; v != nil && (v.asIs > 0) == (r == &last.asIs) {
			v.count++
		}
	}
}

// evensGaps reports whether the gaps differ as they stand, and are all the usual
// one once edit i is undone.
func (f *savedFile) evensGaps(messages []readings, i int) (evens bool) {
	for _, all := range messages {
		switch r := all.undone[i]; {
		case all.asIs.final, f.judge(&all.asIs) == usual:
		case r != nil && f.judge(r) == usual:
			evens = true
		default:
			return false
		}
	}
	return evens
}
