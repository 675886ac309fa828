package criteria

import (
	"context"
	"fmt"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

// A Directory is where the lists, names and platforms in criteria are looked up.
type Directory struct {
	User    string
	Lists   *netlist.Store
	Archive *archive.Archive
}

// A Query is criteria made ready for the archive.
type Query struct {
	// Selection starts at the oldest record. With Last, set its After, and ask Later about each record.
	Selection archive.Selection
	// Platforms counts the platforms that can match. It is 0 if they are not limited.
	Platforms int
	// Size is about how many bytes of memory the query and a cursor over it take.
	Size int
}

// Compile looks up the lists, names and addresses, in turns of the budget in ctx.
func (c *Criteria) Compile(ctx context.Context, dir Directory) (query Query, err error) {
	wanted := &addressSet{others: map[string]struct{}{}, memory: budget.NewClaim(ctx)}
	defer wanted.memory.Release()
	for _, list := range c.lists {
		if err := wanted.addList(ctx, list, dir); err != nil {
			return query, err
		}
	}
	if err := wanted.addNames(ctx, c.names, dir); err != nil {
		return query, err
	}
	if err := wanted.addOthers(ctx, c.addresses, dir); err != nil {
		return query, err
	}
	err = budget.Work(ctx, 4*(wanted.count()+len(c.goes)), func() error {
		wanted.goes = append(wanted.goes, c.goes...)
		if err := wanted.settle(); err != nil {
			return err
		}
		if wanted.count() == 0 && len(c.lists) > 0 {
			return wire.Errorf(wire.CodeBadNetlist, "criteria %v: the list is empty", c.lists[0].line)
		}
		query = c.query(wanted)
		return nil
	})
	return query, err
}

func (c *Criteria) query(wanted *addressSet) Query {
	selection := archive.Selection{
		Received: archive.Span{Since: c.since.at, Until: c.until.at},
		Timed:    archive.Span{Since: c.headerSince.at, Until: c.headerUntil.at},
	}
	if c.Last { // see Later
		selection.Received.Until = time.Time{}
		if c.headerUntil.moving {
			selection.Timed.Until = time.Time{}
		}
	}
	const channelSize = 48
	senders, own := wanted.senders(), c.filter // a copy, so that the query keeps no more of c alive
	own.apply(&selection, senders)
	query := Query{Selection: selection, Size: senders.Size() + channelSize*len(own.channels)}
	if selection.Senders != nil {
		query.Platforms = wanted.count()
	}
	return query
}

// Later reports whether a search with Last must end ahead of r, because r is past the until time
// and a later run will want it. To skip it instead would move the position beyond it for good.
// A time far in the future is a wrong one, and holds nothing up.
func (c *Criteria) Later(r *archive.Record, now time.Time) bool {
	if !c.Last {
		return false
	}
	past := func(t, until time.Time) bool { return t.After(until) && t.Before(now.Add(time.Hour)) }
	own, _ := r.Span()
	return !c.until.at.IsZero() && past(r.Received(), c.until.at) || c.headerUntil.moving && past(own, c.headerUntil.at)
}

// Job is the same for all criteria that ask for the same messages, however they are spelled and
// whatever their times of arrival. It takes lists by name, so that editing one does not make a new job.
// Stored positions are found by it: its form must not change.
func (c *Criteria) Job() string {
	upper := func(references []reference) []string {
		all := values(references)
		for i, value := range all {
			all[i] = strings.TrimSuffix(strings.ToUpper(netlist.BaseName(value)), ".NL")
		}
		return sortedSet(all)
	}
	addresses := values(c.addresses)
	for _, address := range c.goes {
		addresses = append(addresses, address.String())
	}
	return fmt.Sprintf("%q %q %q %s", upper(c.lists), upper(c.names), sortedSet(addresses), c.Family())
}

// Family is the same for the jobs that differ in nothing but their platforms.
func (c *Criteria) Family() string {
	f := &c.filter
	return fmt.Sprintf("%v %v | %v %v %d %v %v %d %d %d", c.headerSince, c.headerUntil,
		f.channels, f.sources, f.spacecraft, f.bauds, f.sequence, f.parity, f.status, f.retransmitted)
}

func (b bound) String() string {
	if b.moving {
		return fmt.Sprintf("now%+d", b.offset/time.Second)
	}
	return b.at.Format(time.RFC3339)
}
