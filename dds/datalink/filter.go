package datalink

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/internal/pattern"
)

// Limits on passes of clients' patterns over the names of all streams.
const (
	maxMatchTime = 10 * time.Second
	maxMatchers  = 2 // at once; the rest wait, as hundreds may after a restart
)

// A filter is a client's choice of streams. It does not change once it is in use.
type filter struct {
	match, reject *regexp.Regexp // nil where not set
	streams       int            // that passed when it was made
}

func (f *filter) passes(name []byte) bool {
	return (f.match == nil || f.match.Match(name)) && (f.reject == nil || !f.reject.Match(name))
}

func (f *filter) selection() archive.Selection {
	sel := archive.Selection{Kinds: visible}
	if f.match != nil || f.reject != nil {
		sel.Stream = f.passes
	}
	return sel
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
	expr, err := c.takePattern(size)
	if err != nil {
		return err
	}
	noun := strings.ToLower(string(role))
	re, err := compile(expr)
	if err != nil {
		return refuse("Error with %s expression: %v", noun, err)
	}
	next := *c.filter.Load()
	if role == matching {
		next.match = re
	} else {
		next.reject = re
	}
	next.streams = 0
	if err := c.eachStreamName(next.passes, func([]byte) { next.streams++ }); err != nil {
		return err
	}
	c.filter.Store(&next)
	addStatus(c.reply(), "OK", uint64(next.streams), fmt.Sprintf("%d streams selected after %s", next.streams, noun))
	return nil
}

func (c *session) takePattern(size int) (string, error) {
	if size > pattern.MaxLength {
		return "", expel("Pattern is too long: the limit is %d bytes", pattern.MaxLength)
	}
	expr, err := c.in.take(size)
	return string(expr), err
}

// compile returns nil for the empty pattern, which is how libdali clears one.
func compile(expr string) (*regexp.Regexp, error) {
	if expr == "" {
		return nil, nil
	}
	return pattern.Compile(expr)
}

// eachStreamName shows the names that pass a test. It tests a copy of the names, because writers
// wait for the archive's table of streams and a pattern may be slow.
func (c *session) eachStreamName(passes func([]byte) bool, show func([]byte)) error {
	select {
	case c.server.matchers <- struct{}{}:
		defer func() { <-c.server.matchers }()
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
	var names []byte
	if _, _, err := c.archive.CountStreams(c.ctx, func(name []byte) bool {
		names = append(append(names, name...), ' ')
		return true
	}); err != nil {
		return err
	}
	start := time.Now()
	for name := range bytes.FieldsSeq(names) {
		if passes(name) {
			show(name)
		}
		if time.Since(start) > maxMatchTime {
			return refuse("Pattern is too slow: it must get through all streams in %v", maxMatchTime)
		}
	}
	return nil
}
