package archive

import (
	"bytes"
	"math"
	"slices"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/internal/layout"
)

// A Selection says which records a reader wants: those that pass every field
// that is set. The zero value selects all DCP messages.
type Selection struct {
	// Kinds is Messages if left zero.
	Kinds Kind

	// After and Through bound sequence numbers, where they are not zero. If the
	// record after After is gone, reading starts at the oldest held. So it does if
	// After was never issued, for then it came from another archive.
	After, Through uint64

	// Received bounds the arrival time. Timed bounds a message's own time, and
	// passes a packet whose span overlaps it.
	Received, Timed Span

	// Senders is nil to pass every sender.
	Senders *Senders
	// Channels and Origins pass only messages, when they are not empty.
	Channels []int
	Origins  []dcp.Origin

	// Stream is asked once about each stream's name, not about each record.
	Stream func(name []byte) bool
	// Filter has the last word. It is called like the function given to Read.
	Filter func(*Record) bool

	// ShowReplaced also shows a damaged or missing message whose good copy is
	// selected too.
	ShowReplaced bool
}

// A Span of time includes both its ends. A zero end is open.
type Span struct{ Since, Until time.Time }

func (s Span) micros() layout.Range {
	r := layout.Range{Min: math.MinInt64, Max: math.MaxInt64}
	if !s.Since.IsZero() {
		r.Min = s.Since.UnixMicro()
	}
	if !s.Until.IsZero() {
		r.Max = s.Until.UnixMicro()
	}
	return r
}

// Senders is a set that the indexes can look up. An empty one passes nothing.
type Senders struct {
	Addresses []dcp.Address
	// Platforms that are not on GOES match in any case.
	Platforms []string
	// Names of packets and publications match exactly.
	Names []string
}

// A selector is a Selection made ready for testing records.
type selector struct {
	Selection
	received, timed layout.Range // microseconds
	seconds         layout.Range // timed, in the index's unit
	boundsTime      bool

	keys      []uint32 // sorted; of all senders
	addresses []dcp.Address
	platforms map[uint32][][]byte
	names     map[string]bool
	verdicts  streamVerdicts
}

func newSelector(sel Selection) selector {
	if sel.Kinds == 0 {
		sel.Kinds = Messages
	}
	if sel.Through == 0 {
		sel.Through = math.MaxUint64 - 1
	}
	s := selector{Selection: sel, received: sel.Received.micros(), timed: sel.Timed.micros()}
	s.seconds = layout.Range{Min: int64(layout.Seconds(s.timed.Min)), Max: int64(layout.Seconds(s.timed.Max))}
	s.boundsTime = sel.Received != Span{} || sel.Timed != Span{}
	if sel.Senders == nil {
		return s
	}
	s.addresses = slices.Sorted(slices.Values(sel.Senders.Addresses))
	s.platforms, s.names = map[uint32][][]byte{}, map[string]bool{}
	for _, address := range s.addresses {
		s.keys = append(s.keys, uint32(address))
	}
	for _, platform := range sel.Senders.Platforms {
		key := layout.NameKey(platform)
		s.keys, s.platforms[key] = append(s.keys, key), append(s.platforms[key], []byte(platform))
	}
	for _, name := range sel.Senders.Names {
		s.keys, s.names[name] = append(s.keys, layout.NameKey(name)), true
	}
	slices.Sort(s.keys)
	s.keys = slices.Compact(s.keys)
	return s
}

func (s *selector) passes(r *Record, numbers *streamNumbers) bool {
	if s.Kinds&r.Kind() == 0 || s.Senders != nil && !s.passesSender(r) {
		return false
	}
	if s.boundsTime {
		if received := r.receivedMicros(); received < s.received.Min || received > s.received.Max {
			return false
		}
		if s.Timed != (Span{}) {
			if start, end := r.raw.Span(); !s.timed.Overlaps(layout.Range{Min: min(start, end), Max: max(start, end)}) {
				return false
			}
		}
	}
	if len(s.Channels) > 0 && (r.Kind() != GOES || !slices.Contains(s.Channels, r.Header().Channel())) {
		return false
	}
	if len(s.Origins) > 0 && (!r.raw.IsMessage() || !slices.Contains(s.Origins, r.Flags().Origin())) {
		return false
	}
	if s.Stream != nil && !s.verdicts.passes(r, numbers, s.Stream) {
		return false
	}
	return s.Filter == nil || s.Filter(r)
}

func (s *selector) passesSender(r *Record) bool {
	switch r.Kind() {
	case GOES:
		_, ok := slices.BinarySearch(s.addresses, r.Header().Address())
		return ok
	case NotGOES:
		name := r.Name()
		return slices.ContainsFunc(s.platforms[layout.NameKey(name)], func(p []byte) bool { return bytes.EqualFold(p, name) })
	}
	return s.names[string(r.Name())]
}

// mayPassSegment rules out a segment by its summary.
func (s *selector) mayPassSegment(p *part) bool {
	hasKind := s.Kinds&Messages != 0 && p.Messages > 0 || s.Kinds&^Messages != 0 && p.Others > 0
	return hasKind && s.seconds.Overlaps(p.Times) &&
		s.received.Overlaps(widened(p.Stamps, p.Base, p.Next()-1, p.corrections))
}

// mayPassBlock rules out a block, whose last record has a sequence number.
func (s *selector) mayPassBlock(p *part, b layout.Block, last uint64) bool {
	return s.seconds.Overlaps(layout.Range{Min: int64(b.Earliest), Max: int64(b.Latest)}) &&
		s.received.Overlaps(widened(b.Stamps, p.Base+uint64(b.Ordinal), last, p.corrections))
}
