package criteria

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/netlist"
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
}

// Compile looks up the lists, names and addresses.
func (c *Criteria) Compile(ctx context.Context, dir Directory) (Query, error) {
	wanted := make(addressSet)
	for _, add := range []func() error{
		func() error { return wanted.addLists(c.lists, dir) },
		func() error { return wanted.addNames(c.names, dir) },
		func() error { return wanted.addAddresses(ctx, c.addresses, dir) },
	} {
		if err := add(); err != nil {
			return Query{}, err
		}
	}
	if len(wanted) > MaxAddresses {
		return Query{}, wire.Errorf(wire.CodeTooManyAddrs, "criteria name more than %d addresses", MaxAddresses)
	} else if len(wanted) == 0 && len(c.lists) > 0 {
		return Query{}, wire.Errorf(wire.CodeBadNetlist, "criteria %v: the list is empty", c.lists[0].line)
	}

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
	c.filter.apply(&selection, wanted.senders())
	if selection.Senders == nil {
		return Query{Selection: selection}, nil
	}
	return Query{Selection: selection, Platforms: len(wanted)}, nil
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
	f := &c.filter
	return fmt.Sprintf("%q %q %q %v %v | %v %v %d %v %v %d %d %d",
		upper(c.lists), upper(c.names), values(c.addresses), c.headerSince, c.headerUntil,
		f.channels, f.sources, f.spacecraft, f.bauds, f.sequence, f.parity, f.status, f.retransmitted)
}

func (b bound) String() string {
	if b.moving {
		return fmt.Sprintf("now%+d", b.offset/time.Second)
	}
	return b.at.Format(time.RFC3339)
}

// An addressSet holds normalized addresses. It stops growing soon after MaxAddresses.
type addressSet map[string]struct{}

func (s addressSet) add(address string) {
	if len(s) <= MaxAddresses {
		s[address] = struct{}{}
	}
}

func (s addressSet) addLists(lists []reference, dir Directory) error {
	for _, list := range lists {
		text, err := dir.Lists.Find(dir.User, list.value)
		if errors.Is(err, netlist.ErrNotFound) {
			return wire.Errorf(wire.CodeNoSuchFile, "criteria %v: no such network list", list.line)
		} else if err != nil {
			return err
		}
		entries, err := netlist.Parse(text)
		if err != nil {
			return wire.Errorf(wire.CodeBadNetlist, "network list %s, %v", list.value, err)
		}
		for _, entry := range entries {
			s.add(entry.Address)
		}
	}
	return nil
}

func (s addressSet) addNames(names []reference, dir Directory) error {
	found, err := dir.Lists.Resolve(dir.User, values(names))
	if err != nil {
		return err
	}
	for _, name := range names {
		if len(found[name.value]) == 0 {
			return wire.Errorf(wire.CodeBadName, "criteria %v: no list and no row of the platform table has that name", name.line)
		}
		for _, address := range found[name.value] {
			s.add(address)
		}
	}
	return nil
}

func (s addressSet) addAddresses(ctx context.Context, addresses []reference, dir Directory) (err error) {
	var listed map[string]bool
	for _, address := range addresses {
		known := netlist.IsStandard(address.value)
		if !known && listed == nil {
			if listed, err = dir.Lists.Listed(dir.User); err != nil {
				return err
			}
		}
		if known = known || listed[address.value]; !known {
			senders := archive.Senders{Platforms: []string{address.value}}
			if err := dir.Archive.Each(ctx, archive.Selection{Senders: &senders}, func(*archive.Record) archive.Step {
				known = true
				return archive.TakeLast
			}); err != nil {
				return err
			}
		}
		if !known {
			return wire.Errorf(wire.CodeBadAddress, "criteria %v: %.70q is not 8 hex digits, an IMEI, "+
				"or a platform that the archive or a list knows", address.line, address.value)
		}
		s.add(address.value)
	}
	return nil
}

// senders returns the set sorted, or nil if it is empty.
func (s addressSet) senders() *archive.Senders {
	if len(s) == 0 {
		return nil
	}
	var senders archive.Senders
	for _, text := range slices.Sorted(maps.Keys(s)) {
		address, err := dcp.ParseAddress(text)
		if err == nil {
			senders.Addresses = append(senders.Addresses, address)
		}
		// A network platform may be named by a station number of eight digits.
		if err != nil || strings.Trim(text, "0123456789") == "" {
			senders.Platforms = append(senders.Platforms, text)
		}
	}
	return &senders
}
