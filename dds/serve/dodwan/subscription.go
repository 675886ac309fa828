package dodwan

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"downlink/dds/serve/internal/pattern"
)

const (
	maxSubscriptions = 100 // of one client; their patterns share pattern.MaxLength
	// maxMatchTime bounds a client's patterns over one published message, whose attributes may be long.
	maxMatchTime = 250 * time.Millisecond
)

var (
	errTooCostly = fmt.Errorf("a client's patterns have at most %d bytes in all", pattern.MaxLength)
	errTooSlow   = fmt.Errorf("the patterns are too slow: they must get through a message in %v", maxMatchTime)
)

// A subscription selects the messages that have all of its attributes, each matching as a whole.
type subscription struct {
	key        string
	desc       descriptor
	conditions []condition
	length     int    // of its patterns, as pattern.MaxLength counts
	size       int    // in memory
	after      uint64 // it is notified of later records only
}

type condition struct {
	attribute string
	pattern   *pattern.Pattern
}

func newSubscription(ctx context.Context, key string, desc descriptor) (*subscription, error) {
	if err := checkName("key", key); err != nil {
		return nil, err
	}
	if desc == nil || len(desc) > maxAttributes {
		return nil, fmt.Errorf("desc must be a map of at most %d attributes", maxAttributes)
	}
	s := &subscription{key: key, desc: desc, size: 2 * maxName}
	for attribute, expr := range desc {
		if err := checkName("an attribute's key", attribute); err != nil {
			return nil, err
		}
		if combinesClasses(expr) {
			return nil, fmt.Errorf("pattern for %s: a class within a class, and && in one, are not supported; write out the characters", attribute)
		}
		p, err := pattern.CompileWhole(ctx, expr)
		if err != nil {
			return nil, fmt.Errorf("pattern for %s: %w", attribute, err)
		}
		s.conditions = append(s.conditions, condition{attribute, p})
		s.length += p.Length
		s.size += p.Size + len(attribute) + len(expr)
		if s.length > pattern.MaxLength {
			return nil, errTooCostly
		}
	}
	return s, nil
}

// literal is what stands for itself in both Java and RE2, or is RE2's own [:name:].
var literal = regexp.MustCompile(`(?s)\\Q.*?(?:\\E|$)|\\.|\[:\^?[a-z]+:\]`)

var combined = regexp.MustCompile(`\[[^\]]*(?:&&|\[[^\[\]]*\][^\[]*\])`)

// combinesClasses finds Java's unions and intersections of classes, which RE2 would read as something else.
func combinesClasses(expr string) bool {
	return strings.Contains(expr, "[") && combined.MatchString(literal.ReplaceAllString(expr, "x"))
}

func (s *subscription) matches(m *message) bool {
	for _, c := range s.conditions {
		if value, ok := m.attribute(c.attribute); !ok || !m.match(c.pattern, value) {
			return false
		}
	}
	return true
}

// match sets tooSlow if a published message has used up its time.
func (m *message) match(p *pattern.Pattern, value string) bool {
	const shortValue = 32
	if len(value) <= shortValue {
		return p.Match(value)
	}
	if m.deadline.IsZero() {
		m.deadline = time.Now().Add(maxMatchTime)
	}
	matches, done := p.MatchBy(value, m.deadline)
	m.tooSlow = m.tooSlow || !done
	return matches
}

func (s *subscription) canMatchDCP() bool {
	return !slices.ContainsFunc(s.conditions, func(c condition) bool { return dcpAttributes[c.attribute] == nil })
}

// addresses returns nil unless the pattern for the address is a plain list, which the index can look up.
func (s *subscription) addresses() []string {
	if i := slices.IndexFunc(s.conditions, func(c condition) bool { return c.attribute == "address" }); i >= 0 {
		return s.conditions[i].pattern.Words()
	}
	return nil
}

// subscriptions are a client's, in the order in which they were added.
type subscriptions []*subscription

// with returns the list with s added, in the place of any that has its key.
func (list subscriptions) with(s *subscription) (subscriptions, error) {
	list = append(list.without([]string{s.key}), s)
	length := 0
	for _, each := range list {
		length += each.length
	}
	if len(list) > maxSubscriptions {
		return nil, fmt.Errorf("a client has at most %d subscriptions", maxSubscriptions)
	} else if length > pattern.MaxLength {
		return nil, errTooCostly
	}
	return list, nil
}

func (list subscriptions) size() (size int) {
	for _, s := range list {
		size += s.size
	}
	return size
}

func (list subscriptions) without(keys []string) subscriptions {
	return list.where(func(s *subscription) bool { return !slices.Contains(keys, s.key) })
}

func (list subscriptions) where(keep func(*subscription) bool) subscriptions {
	return slices.DeleteFunc(slices.Clone(list), func(s *subscription) bool { return !keep(s) })
}
