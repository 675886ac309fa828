package dodwan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/site/schedule"
)

const (
	maxMatches    = 10_000
	maxSearchTime = 30 * time.Second
	// How many searches may run at once, and how many of those may scan the whole archive. The rest wait.
	maxSearches, maxScans = 6, 3
	// searchMemory holds maxMatches and the senders of the longest list.
	searchMemory = 1 << 20
)

// listAddresses reports whether the index can answer every subscription.
func (list subscriptions) listAddresses() bool {
	return !slices.ContainsFunc(list, func(s *subscription) bool { return s.addresses() == nil })
}

// senders returns nil unless every subscription lists its addresses.
func (list subscriptions) senders() *archive.Senders {
	if !list.listAddresses() {
		return nil
	}
	var addresses []string
	for _, s := range list {
		addresses = append(addresses, s.addresses()...)
	}
	return schedule.Senders(addresses...)
}

// search returns the IDs of the newest matches, oldest first, and whether there are more.
func (c *session) search(list subscriptions) (mids []string, more bool, err error) {
	ctx, cancel := context.WithTimeoutCause(c.ctx, maxSearchTime,
		fmt.Errorf("the search took over %v; a plain list of addresses is looked up at once", maxSearchTime))
	defer cancel()
	forDCP := list.where((*subscription).canMatchDCP)
	if !forDCP.listAddresses() {
		if err := c.server.scans.Acquire(ctx, 1); err != nil {
			return nil, false, context.Cause(ctx)
		}
		defer c.server.scans.Release(1)
	}
	if err := c.server.searches.Acquire(ctx, 1); err != nil {
		return nil, false, context.Cause(ctx)
	}
	defer c.server.searches.Release(1)
	memory := budget.NewClaim(ctx)
	if err := memory.Set(searchMemory); err != nil {
		return nil, false, err
	}
	defer memory.Release()

	published, err := list.find(ctx, c.archive, archive.Selection{Kinds: archive.Publication})
	if err != nil {
		return nil, false, err
	}
	received, err := forDCP.find(ctx, c.archive, archive.Selection{Kinds: archive.Messages, Senders: forDCP.senders()})
	if err != nil {
		return nil, false, err
	}
	matches := slices.Concat(published, received)
	slices.SortFunc(matches, func(a, b match) int { return cmp.Compare(a.seq, b.seq) })
	for _, m := range matches[max(len(matches)-maxMatches, 0):] {
		mids = append(mids, m.mid)
	}
	return mids, len(matches) > maxMatches, nil
}

type match struct {
	seq uint64
	mid string
}

// find returns the newest unexpired records of a selection that match any of the list.
func (list subscriptions) find(ctx context.Context, a *archive.Archive, sel archive.Selection) (matches []match, err error) {
	if len(list) == 0 {
		return nil, nil
	}
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	sel.Filter = func(r *archive.Record) bool {
		m, ok := messageOf(r)
		found := ok && !m.expired() && slices.ContainsFunc(list, func(s *subscription) bool { return s.matches(&m) })
		if m.tooSlow {
			giveUp(errTooSlow)
		}
		return found
	}
	err = a.EachOfLast(ctx, sel, maxMatches+1, func(r *archive.Record) archive.Step {
		m, _ := messageOf(r) // it has passed the filter
		matches = append(matches, match{r.Seq, m.id()})
		return archive.Take
	})
	if cause := context.Cause(ctx); err != nil || errors.Is(cause, errTooSlow) {
		return nil, cmp.Or(cause, err)
	}
	return matches, nil
}
