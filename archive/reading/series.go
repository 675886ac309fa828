package reading

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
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
const SeriesMemory = 4 << 20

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
	// A word of ParseRain adds totals.
	Sensors []string
	// Besides makes the totals of Sensors an addition to every sensor.
	Besides bool
	// rains pass the sensors that they are made from.
	rains []Rain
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
	rains, err := Rains(q.Sensors)
	if err != nil {
		return err
	}
	asked := q
	if len(rains) > 0 {
		emit, q.rains = totalling(&asked, rains, emit), rains
	}
	if since := q.Selection.Timed.Since; len(rains) > 0 && !since.IsZero() {
		longest := slices.MaxFunc(rains, func(a, b Rain) int { return cmp.Compare(a.span, b.span) })
		q.Selection.Timed.Since = since.Add(-longest.span - longest.Reach())
	}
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
	senders, err := v.Senders(ctx, sel)
	if err != nil {
		return err
	}
	m := borrowMerger(v, q, asked.Selection.Timed)
	defer m.giveBack()
	for sel.Senders = range eachSender(senders) {
		if err := m.platform(ctx, sel, emit); err != nil {
			return err
		}
	}
	return nil
}

// Senders returns the platforms that a selection names, or else those that it finds.
func (v View) Senders(ctx context.Context, sel archive.Selection) (*archive.Senders, error) {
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

// A merger makes one platform's series a window at a time. The first pass reads
// every message, keeps the earliest readings and fills the calendar. Each later
// pass reads only the periods that reach into its window.
type merger struct {
	view  View
	query Query
	// asked is the query's span before rain totals widened it.
	asked archive.Span

	messages  Messages
	result    Result
	calendar  calendar
	undecoded Undecoded
	window    window
}

// mergers keep their buffers, since thresholds ask for thousands of short series in a row.
var mergers = sync.Pool{New: func() any { return new(merger) }}

func borrowMerger(view View, query Query, asked archive.Span) *merger {
	m := mergers.Get().(*merger)
	m.view, m.query, m.asked = view, query, asked
	return m
}

func (m *merger) giveBack() {
	m.view, m.query = View{}, Query{}
	mergers.Put(m)
}

func (m *merger) platform(ctx context.Context, sel archive.Selection, emit func(*Reading) error) error {
	defer m.window.release()
	m.calendar, m.undecoded = calendar{periods: m.calendar.periods[:0]}, Undecoded{}
	if err := m.messages.Each(ctx, m.view.Archive.Cursor(sel), m.survey); err != nil {
		return err
	}
	for {
		more, err := m.window.drain(emit)
		if err != nil {
			return err
		}
		if !more {
			break
		}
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
	} else {
		m.calendar.add(msg.Time().Unix(), m.result.Readings)
	}
	return nil
}

func (m *merger) count(msg *dcp.Message, reason error) {
	sent := msg.Time()
	if msg.Code().IsStatus() || !m.asked.Has(sent) {
		return
	}
	m.undecoded.Messages++
	if !sent.Before(m.undecoded.Last) {
		m.undecoded.Platform, m.undecoded.Last, m.undecoded.Reason = msg.PlatformID(), sent, reason
	}
}

func (m *merger) refill(ctx context.Context, sel archive.Selection) error {
	for _, p := range m.calendar.periods {
		if !m.window.reaches(p.near) && !m.window.reaches(p.far) {
			continue
		}
		own := sel
		own.Timed = m.calendar.around(p, sel.Timed)
		err := m.messages.Each(ctx, m.view.Archive.Cursor(own), func(seq uint64, msg *dcp.Message) error {
			if m.calendar.numberOf(msg.Time().Unix()) == p.number && m.gather(seq, msg) == nil { // the first pass counted any reason
				p.readings -= len(m.result.Readings)
			}
			return nil
		})
		if err != nil {
			return err
		}
		if p.readings != 0 {
			return errors.New("the series is cut short: its messages were evicted, or its definition changed, while it was read")
		}
	}
	return nil
}

// gather leaves a message's wanted readings in m.result and adds them to the window, or returns why it has none.
func (m *merger) gather(seq uint64, msg *dcp.Message) error {
	if err := m.view.Decoder.Decode(msg, &m.result); err != nil {
		return err
	}
	readings, revises := m.result.Readings, m.messages.replaces(seq)
	var sensor *Sensor
	kept, isWanted := 0, false
	for i := range readings {
		r := &readings[i]
		if r.Sensor != sensor {
			sensor, isWanted = r.Sensor, m.query.wants(r.Sensor)
		}
		if !isWanted || !m.query.Selection.Timed.Has(r.Time) {
			continue
		}
		r.Revised = revises
		if kept < i {
			readings[kept] = *r
		}
		kept++
	}
	m.result.Readings = readings[:kept]
	m.window.add(m.result.Readings, msg.Time().Unix(), seq)
	return nil
}

func (q *Query) wants(s *Sensor) bool {
	return q.Besides || len(q.Sensors) == 0 || slices.ContainsFunc(q.Sensors, s.Is) ||
		slices.ContainsFunc(q.rains, func(rain Rain) bool { return rain.IsOf(s) })
}
