package dodwan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/internal/pattern"
)

const (
	maxSubscriptions = 100 // of one client; their patterns share pattern.MaxLength
	maxMatches       = 10_000
	maxSearchTime    = 30 * time.Second
)

// A subscription selects the messages that have all of its attributes, each matching as a whole.
type subscription struct {
	key      string
	patterns map[string]*regexp.Regexp
	cost     int
	after    uint64 // it is notified of later records only
	// addresses is set if the pattern for the address is a plain list, which the index can look up.
	addresses []string
}

var addressList = regexp.MustCompile(`^[0-9A-F]{8}(\|[0-9A-F]{8})*$`)

func newSubscription(key string, desc descriptor) (*subscription, error) {
	if err := checkName("key", key); err != nil {
		return nil, err
	}
	if desc == nil || len(desc) > maxAttributes {
		return nil, fmt.Errorf("desc must be a map of at most %d attributes", maxAttributes)
	}
	s := &subscription{key: key, patterns: map[string]*regexp.Regexp{}}
	for attribute, expr := range desc {
		if err := checkName("an attribute's key", attribute); err != nil {
			return nil, err
		}
		re, cost, err := pattern.CompileWhole(expr)
		if err != nil {
			return nil, fmt.Errorf("pattern for %s: %w", attribute, err)
		}
		if s.patterns[attribute], s.cost = re, s.cost+cost; s.cost > pattern.MaxLength {
			return nil, errTooCostly
		}
	}
	if addressList.MatchString(desc["address"]) {
		s.addresses = strings.Split(desc["address"], "|")
	}
	return s, nil
}

var errTooCostly = fmt.Errorf("a client's patterns have at most %d bytes in all", pattern.MaxLength)

func (s *subscription) matches(m *message) bool {
	for attribute, re := range s.patterns {
		if value, ok := m.attribute(attribute); !ok || !re.MatchString(value) {
			return false
		}
	}
	return true
}

func (s *subscription) canMatchDCP() bool {
	for attribute := range s.patterns {
		if dcpAttributes[attribute] == nil {
			return false
		}
	}
	return true
}

// subscriptions are a client's, in the order in which they were added.
type subscriptions []*subscription

// with returns the list with s added, in the place of any that has its key.
func (list subscriptions) with(s *subscription) (subscriptions, error) {
	list = append(list.without([]string{s.key}), s)
	cost := 0
	for _, each := range list {
		cost += each.cost
	}
	if len(list) > maxSubscriptions {
		return nil, fmt.Errorf("a client has at most %d subscriptions", maxSubscriptions)
	} else if cost > pattern.MaxLength {
		return nil, errTooCostly
	}
	return list, nil
}

func (list subscriptions) without(keys []string) subscriptions {
	return list.where(func(s *subscription) bool { return !slices.Contains(keys, s.key) })
}

func (list subscriptions) where(keep func(*subscription) bool) subscriptions {
	return slices.DeleteFunc(slices.Clone(list), func(s *subscription) bool { return !keep(s) })
}

// selection selects the unexpired records of some kinds that match any of the list.
func (list subscriptions) selection(kinds archive.Kind) archive.Selection {
	return archive.Selection{Kinds: kinds, Filter: func(r *archive.Record) bool {
		m, ok := messageOf(r)
		return ok && !m.expired() && slices.ContainsFunc(list, func(s *subscription) bool { return s.matches(&m) })
	}}
}

// senders returns nil unless every subscription lists its addresses.
func (list subscriptions) senders() *archive.Senders {
	senders := new(archive.Senders)
	for _, s := range list {
		if s.addresses == nil {
			return nil
		}
		for _, text := range s.addresses {
			address, _ := dcp.ParseAddress(text) // addressList has checked it
			senders.Addresses, senders.Platforms = append(senders.Addresses, address), append(senders.Platforms, text)
		}
	}
	return senders
}

// search returns the IDs of the newest matches, oldest first, and whether there are more.
func (list subscriptions) search(ctx context.Context, a *archive.Archive) (mids []string, more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, maxSearchTime)
	defer cancel()
	var selections []archive.Selection
	if len(list) > 0 {
		selections = append(selections, list.selection(archive.Publication))
	}
	if forDCP := list.where((*subscription).canMatchDCP); len(forDCP) > 0 {
		sel := forDCP.selection(archive.Messages)
		sel.Senders = forDCP.senders()
		selections = append(selections, sel)
	}

	type match struct {
		seq uint64
		mid string
	}
	var matches []match
	for _, sel := range selections {
		err := a.EachOfLast(ctx, sel, maxMatches+1, func(r *archive.Record) archive.Step {
			m, _ := messageOf(r) // it has passed the filter
			matches = append(matches, match{r.Seq, m.id()})
			return archive.Take
		})
		if errors.Is(err, context.DeadlineExceeded) {
			return nil, false, fmt.Errorf("the search took over %v; a plain list of addresses is looked up at once", maxSearchTime)
		} else if err != nil {
			return nil, false, err
		}
	}
	slices.SortFunc(matches, func(a, b match) int { return cmp.Compare(a.seq, b.seq) })
	for _, m := range matches[max(len(matches)-maxMatches, 0):] {
		mids = append(mids, m.mid)
	}
	return mids, len(matches) > maxMatches, nil
}
