package criteria

import (
	"maps"
	"slices"
	"strings"

	"downlink/archive"
	"downlink/archive/dcp"
)

// apply narrows a selection to the filter and to senders, which is nil for all. What the archive
// can look up in its indexes is left to it.
func (f *filter) apply(selection *archive.Selection, senders *archive.Senders) {
	tests := f.tests()
	rules := slices.Collect(maps.Values(f.channels))
	if senders == nil || !slices.Contains(rules, anyPlatform) {
		selection.Senders, selection.Channels = senders, slices.Sorted(maps.Keys(f.channels))
	} else {
		tests = append(tests, f.unionWith(senders, !slices.Contains(rules, namedPlatform)))
	}
	if len(tests) == 0 {
		return
	}
	selection.Filter = func(r *archive.Record) bool {
		return !slices.ContainsFunc(tests, func(passes test) bool { return !passes(r) })
	}
}

type test func(*archive.Record) bool

// unionWith is the LRGS's rule for a plain CHANNEL line beside addresses: it adds the whole channel.
func (f *filter) unionWith(senders *archive.Senders, onAnyChannel bool) test {
	return func(r *archive.Record) (named bool) {
		header := r.Header()
		if header == nil {
			_, named = slices.BinarySearch(senders.Platforms, strings.ToUpper(string(r.Name())))
			return named && onAnyChannel
		}
		rule := f.channels[header.Channel()]
		_, named = slices.BinarySearch(senders.Addresses, header.Address())
		return rule == anyPlatform || named && (onAnyChannel || rule == namedPlatform)
	}
}

func (f *filter) tests() (tests []test) {
	add := func(needed bool, t test) {
		if needed {
			tests = append(tests, t)
		}
	}
	add(len(f.sources) > 0, func(r *archive.Record) bool {
		return slices.ContainsFunc(f.sources, func(source string) bool { return sourceTests[source](r.Flags()) })
	})
	// As on an LRGS the channel decides, odd ones being East, since some feeds give no spacecraft.
	add(f.spacecraft != 0, func(r *archive.Record) bool {
		return r.Header() != nil && (r.Header().Channel()%2 == 1) == (f.spacecraft == 'E')
	})
	add(len(f.bauds) > 0, func(r *archive.Record) bool {
		return r.Flags().Baud() == 0 || slices.Contains(f.bauds, r.Flags().Baud())
	})
	add(len(f.sequence) > 0, func(r *archive.Record) bool {
		m, first, last := r.Message(), f.sequence[0], f.sequence[1]
		return !m.HasSequence || m.Sequence-first <= last-first // unsigned, so a range may wrap
	})
	add(f.parity == reject, func(r *archive.Record) bool { return codeOf(r) != dcp.Damaged })
	add(f.parity == only, func(r *archive.Record) bool { return codeOf(r) != dcp.Good })
	add(f.status != accept, func(r *archive.Record) bool { return f.status.passes(codeOf(r).IsStatus()) })
	add(f.retransmitted != accept, func(r *archive.Record) bool { return f.retransmitted.passes(r.Flags()&dcp.Retransmitted != 0) })
	return tests
}

func codeOf(r *archive.Record) dcp.Code {
	if header := r.Header(); header != nil {
		return header.Code()
	}
	m := r.Message()
	return m.Code()
}
