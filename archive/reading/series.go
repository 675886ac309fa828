package reading

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
)

// A series bounded in time takes its readings from messages sent from MaxEarly
// before its start to MaxLate after its end.
const (
	MaxEarly = 24 * time.Hour
	MaxLate  = 7 * 24 * time.Hour
)

// SeriesMemory is about the most that one call of Series or Latest holds.
const SeriesMemory = 3 << 20

const (
	windowReadings  = 8192
	stretchReadings = 1024
)

// A View is an archive seen through a decoder.
type View struct {
	Archive *archive.Archive
	Decoder Decoder
}

// A Query asks for series.
type Query struct {
	// Selection picks the messages, except that Timed bounds the readings' own times.
	Selection archive.Selection
	// Sensors, if not empty, passes only those that Sensor.Is one of these words.
	Sensors []string
	// Undecoded, if not nil, is told after each platform of its messages that
	// gave no readings. Status messages do not count.
	Undecoded func(Undecoded) error
}

// Undecoded counts one platform's messages that gave no readings.
type Undecoded struct {
	Platform string
	Messages int
	// Last and Reason are the time and the reason of the newest.
	Last   time.Time
	Reason error
}

func (u Undecoded) String() string {
	count := fmt.Sprintf("%d messages", u.Messages)
	if u.Messages == 1 {
		count = "1 message"
	}
	return fmt.Sprintf("%s: no readings from %s, the last at %s: %v", u.Platform, count, u.Last.UTC().Format(time.RFC3339), u.Reason)
}

// Series shows each sensor and time once, by platform, then time, then sensor.
// A value beats a missing mark, a good message beats a damaged one, and then
// the later message wins. That holds in whatever order the messages were stored.
func (v View) Series(ctx context.Context, q Query, emit func(*Reading) error) error {
	sel := q.Selection
	if newest := v.Archive.Newest(); sel.Through == 0 || sel.Through > newest {
		sel.Through = newest // every pass must see the same messages
	}
	if !sel.Timed.Since.IsZero() {
		sel.Timed.Since = sel.Timed.Since.Add(-MaxEarly)
	}
	if !sel.Timed.Until.IsZero() {
		sel.Timed.Until = sel.Timed.Until.Add(MaxLate)
	}
	senders, err := v.senders(ctx, sel)
	if err != nil {
		return err
	}
	m := merger{view: v, query: q, size: windowReadings}
	for sel.Senders = range eachSender(senders) {
		if err := m.platform(ctx, sel, emit); err != nil {
			return err
		}
	}
	return nil
}

// senders returns the platforms that a selection names, or else those that it finds.
func (v View) senders(ctx context.Context, sel archive.Selection) (*archive.Senders, error) {
	if sel.Senders != nil {
		return sel.Senders, nil
	}
	addresses, names := map[dcp.Address]struct{}{}, map[string]struct{}{}
	tooMany := func() bool { return len(addresses)+len(names) > archive.MaxStreams }
	err := v.Archive.Each(ctx, sel, func(r *archive.Record) archive.Step {
		if h := r.Header(); h != nil {
			addresses[h.Address()] = struct{}{}
		} else {
			names[string(r.Name())] = struct{}{}
		}
		if tooMany() {
			return archive.TakeLast
		}
		return archive.Take
	})
	if err == nil && tooMany() {
		err = fmt.Errorf("more than %d platforms are selected; name a list or a shorter time", archive.MaxStreams)
	}
	return &archive.Senders{Addresses: slices.Collect(maps.Keys(addresses)), Platforms: slices.Collect(maps.Keys(names))}, err
}

// eachSender yields each platform of a set once, in order, as a set of its own.
func eachSender(all *archive.Senders) func(yield func(*archive.Senders) bool) {
	return func(yield func(*archive.Senders) bool) {
		addresses, sortedNames := slices.Compact(slices.Sorted(slices.Values(all.Addresses))), slices.Sorted(slices.Values(all.Platforms))
		for _, address := range addresses {
			one := &archive.Senders{Addresses: []dcp.Address{address}}
			if _, isName := slices.BinarySearch(sortedNames, address.String()); isName {
				one.Platforms = []string{address.String()}
			}
			if !yield(one) {
				return
			}
		}
		// A set may hold an address as a name too, in case it is another sender's.
		names := slices.DeleteFunc(slices.Clone(all.Platforms), func(name string) bool {
			address, err := dcp.ParseAddress(name)
			_, isListed := slices.BinarySearch(addresses, address)
			return err == nil && isListed
		})
		slices.SortFunc(names, func(a, b string) int { return strings.Compare(strings.ToUpper(a), strings.ToUpper(b)) })
		for _, name := range slices.CompactFunc(names, strings.EqualFold) {
			if !yield(&archive.Senders{Platforms: []string{name}}) {
				return
			}
		}
	}
}

// A candidate is a reading, and the message that gave it.
type candidate struct {
	Reading
	sent int64
	seq  uint64
}

func comparePlace(a, b *Reading) int {
	if order := a.Time.Compare(b.Time); order != 0 {
		return order
	}
	return a.compare(b.Sensor)
}

// rank orders copies of one reading by the first two rules of a series: the
// lower is the better.
func (r *Reading) rank() int {
	rank := 0
	if r.Missing {
		rank += 2
	}
	if r.Damaged {
		rank++
	}
	return rank
}

func winnerFirst(a, b candidate) int {
	if order := comparePlace(&a.Reading, &b.Reading); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.sent, a.sent), cmp.Compare(b.seq, a.seq))
}

// A stretch is a run of one platform's messages, and the Unix times of its readings.
type stretch struct {
	after, through uint64
	oldest, newest int64
	readings       int
}

// A merger makes one platform's series a window at a time. The first pass reads
// every message, keeps the earliest readings and notes the stretches. Each
// later pass reads only the stretches that reach into its window.
type merger struct {
	view  View
	query Query
	size  int

	messages  Messages
	result    Result
	stretches []stretch
	undecoded Undecoded

	// The window holds readings after floor and up to ceiling. Nil is no bound.
	window         []candidate
	floor, ceiling *Reading
}

func (m *merger) platform(ctx context.Context, sel archive.Selection, emit func(*Reading) error) error {
	m.stretches, m.undecoded, m.floor, m.ceiling = m.stretches[:0], Undecoded{}, nil, nil
	if err := m.messages.Each(ctx, m.view.Archive.Cursor(sel), m.survey); err != nil {
		return err
	}
	slices.SortFunc(m.stretches, func(a, b stretch) int { return cmp.Compare(a.oldest, b.oldest) })
	for {
		m.settle()
		for i := range m.window {
			if err := emit(&m.window[i].Reading); err != nil {
				return err
			}
		}
		m.window = m.window[:0]
		if m.ceiling == nil {
			break
		}
		m.floor, m.ceiling = m.ceiling, nil
		if err := m.refill(ctx, sel); err != nil {
			return err
		}
	}
	if m.undecoded.Messages == 0 || m.query.Undecoded == nil {
		return nil
	}
	return m.query.Undecoded(m.undecoded)
}

// survey takes a message of the first pass.
func (m *merger) survey(seq uint64, msg *dcp.Message) error {
	if reason := m.gather(seq, msg); reason != nil {
		m.count(msg, reason)
		return nil
	}
	if len(m.stretches) == 0 || m.stretches[len(m.stretches)-1].readings >= stretchReadings {
		m.stretches = append(m.stretches, stretch{after: seq - 1, oldest: math.MaxInt64, newest: math.MinInt64})
	}
	s := &m.stretches[len(m.stretches)-1]
	s.through = seq
	s.readings += len(m.result.Readings)
	for i := range m.result.Readings {
		at := m.result.Readings[i].Time.Unix()
		s.oldest, s.newest = min(s.oldest, at), max(s.newest, at)
	}
	return nil
}

func (m *merger) count(msg *dcp.Message, reason error) {
	sent := msg.Time()
	if msg.Code().IsStatus() || !within(m.query.Selection.Timed, sent) {
		return
	}
	m.undecoded.Messages++
	if !sent.Before(m.undecoded.Last) {
		m.undecoded.Platform, m.undecoded.Last, m.undecoded.Reason = msg.PlatformID(), sent, reason
	}
}

func (m *merger) refill(ctx context.Context, sel archive.Selection) error {
	for _, s := range m.stretches {
		if m.ceiling != nil && s.oldest > m.ceiling.Time.Unix() {
			break
		}
		if s.newest < m.floor.Time.Unix() {
			continue
		}
		sel.After, sel.Through = s.after, s.through
		err := m.messages.Each(ctx, m.view.Archive.Cursor(sel), func(seq uint64, msg *dcp.Message) error {
			if m.gather(seq, msg) == nil { // the first pass counted any reason
				s.readings -= len(m.result.Readings)
			}
			return nil
		})
		if err != nil {
			return err
		}
		if s.readings != 0 {
			return errors.New("the series is cut short: its messages were evicted, or its definition changed, while it was read")
		}
	}
	return nil
}

// gather adds a message's readings to the window, or returns why it has none.
func (m *merger) gather(seq uint64, msg *dcp.Message) error {
	if err := m.view.Decoder.Decode(msg, &m.result); err != nil {
		return err
	}
	sent := msg.Time().Unix()
	for i := range m.result.Readings {
		r := &m.result.Readings[i]
		if !m.wants(r) {
			continue
		}
		m.window = append(m.window, candidate{*r, sent, seq})
		if len(m.window) >= m.size+m.size/2 {
			m.settle()
		}
	}
	return nil
}

func (m *merger) wants(r *Reading) bool {
	switch {
	case m.ceiling != nil && comparePlace(r, m.ceiling) > 0:
		return false
	case m.floor != nil && comparePlace(r, m.floor) <= 0:
		return false
	}
	return m.query.passes(r)
}

func (q *Query) passes(r *Reading) bool {
	return within(q.Selection.Timed, r.Time) && (len(q.Sensors) == 0 || slices.ContainsFunc(q.Sensors, r.Is))
}

// settle keeps the winner of each sensor and time, and lowers the ceiling if
// there are still too many.
func (m *merger) settle() {
	slices.SortFunc(m.window, winnerFirst)
	m.window = slices.CompactFunc(m.window, func(a, b candidate) bool { return comparePlace(&a.Reading, &b.Reading) == 0 })
	if len(m.window) > m.size {
		m.window = m.window[:m.size]
		last := m.window[m.size-1].Reading
		m.ceiling = &last
	}
}

func within(span archive.Span, t time.Time) bool {
	return !t.Before(span.Since) && (span.Until.IsZero() || !t.After(span.Until))
}
