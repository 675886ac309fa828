package datalink

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/serve/internal/pattern"
)

// maxMatchTime bounds the work of one pass of a client's patterns over the names of all streams.
const maxMatchTime = 10 * time.Second

// maxShownPattern is how much of a pattern INFO CONNECTIONS shows.
const maxShownPattern = 1 << 10

// An expression is a client's pattern. The zero value is one that is not set.
type expression struct {
	*pattern.Pattern
	shown string
}

func (e expression) isSet() bool { return e.Pattern != nil }

// allows reports whether the expression is not set, or matches.
func (e expression) allows(text string) bool { return !e.isSet() || e.Match(text) }

func (e expression) size() int {
	if !e.isSet() {
		return 0
	}
	return e.Size + len(e.shown)
}

// A filter is a client's choice of streams. It does not change once it is in use.
type filter struct {
	match, reject expression
	streams       int // how many matched when the filter was made
}

func (f *filter) isSet() bool { return f.match.isSet() || f.reject.isSet() }

func (f *filter) passes(name string) bool {
	return f.match.allows(name) && (!f.reject.isSet() || !f.reject.Match(name))
}

func (f *filter) selection() archive.Selection {
	sel := archive.Selection{Kinds: visible}
	if f.isSet() {
		sel.Stream = func(name []byte) bool { return f.passes(string(name)) }
	}
	return sel
}

// size counts what a cursor remembers of the filter's answers too.
func (f *filter) size() int {
	if !f.isSet() {
		return 0
	}
	return f.match.size() + f.reject.size() + archive.StreamMemory
}

// A patternRole is the command that sets a pattern.
type patternRole string

const (
	matching  patternRole = "MATCH"
	rejecting patternRole = "REJECT"
)

func (c *session) setPattern(role patternRole, args [][]byte) error {
	c.endStreaming()
	size, ok := 0, len(args) <= 1
	if len(args) == 1 {
		size, ok = parseSize(args[0])
	}
	if !ok {
		return refuse("%s size argument is invalid", role)
	}
	noun, next := strings.ToLower(string(role)), *c.filter.Load()
	target := &next.match
	if role == rejecting {
		target = &next.reject
	}
	// On return, shrink the claim to the size of the filter that is then in force, old or new.
	defer func() { c.patternMemory.Try(c.filter.Load().size()) }()
	err := c.takePattern(size, noun, func(e expression) error {
		*target = e
		return c.patternMemory.Set(max(next.size(), c.filter.Load().size()+e.size()))
	})
	if err != nil {
		return err
	}
	next.streams, err = c.countStreams(&next)
	if err != nil {
		return err
	}
	c.filter.Store(&next)
	addStatus(c.reply(), "OK", uint64(next.streams), fmt.Sprintf("%d streams selected after %s", next.streams, noun))
	return nil
}

// takePattern reads a pattern of some size, and compiles it for keep.
func (c *session) takePattern(size int, noun string, keep func(expression) error) error {
	if size > pattern.MaxLength {
		return expel("Pattern is too long: the limit is %d bytes", pattern.MaxLength)
	}
	if err := c.flush(); err != nil {
		return err
	}
	room, err := c.conn.AwaitRoom(size)
	if err != nil {
		return err
	}
	defer room.Free()
	expr, err := c.in.takeText(size)
	if err != nil {
		return err
	}
	room.Filled()
	return c.compile(expr, noun, keep)
}

// compile calls keep in the same turn, so that no pattern waits without having been counted.
// The empty pattern is how libdali clears one.
func (c *session) compile(expr, noun string, keep func(expression) error) error {
	if expr == "" {
		return keep(expression{})
	}
	return budget.Work(c.ctx, pattern.Effort(expr), func() error {
		compiled, err := pattern.Compile(c.ctx, expr)
		if err != nil {
			return refuse("Error with %s expression: %v", noun, err)
		}
		if len(expr) > maxShownPattern {
			expr = fmt.Sprintf("%s... (%d bytes)", expr[:maxShownPattern], len(expr))
		}
		return keep(expression{compiled, expr})
	})
}

func (c *session) countStreams(f *filter) (count int, err error) {
	names, err := c.archive.StreamNames(c.ctx)
	if err != nil {
		return 0, err
	}
	sight := sightOf(c.login)
	err = budget.Each(c.ctx, strings.Lines(names), maxMatchTime, func(line string) {
		if name := strings.TrimSuffix(line, "\n"); showsStream(sight, name) && f.passes(name) {
			count++
		}
	})
	return count, explainSlowness(err)
}

func explainSlowness(err error) error {
	if errors.Is(err, budget.ErrTooSlow) {
		return refuse("Pattern is too slow: it must get through all streams in %v", maxMatchTime)
	}
	return err
}
