package reading

import (
	"context"
	"maps"
	"slices"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
)

// LatestReach is how far before a platform's newest message Latest looks for
// sensors which that message lacks.
const LatestReach = 24 * time.Hour

// Latest is what one platform last said.
type Latest struct {
	Platform string
	// Heard is the time of its newest message, and zero if the archive has none.
	Heard time.Time
	// Reason is why that message has no readings, or nil.
	Reason error
	// Readings has the newest of each sensor, in the order of Sort. It may be a
	// missing mark, or come from an earlier message.
	Readings []Reading
}

// Latest shows the latest values of each platform that sel names, or else of
// each that it finds. A message dated over MaxEarly after now is passed over, so
// that one wrong date does not hide what follows.
func (v View) Latest(ctx context.Context, sel archive.Selection, now time.Time, emit func(*Latest) error) error {
	senders, err := v.Senders(ctx, sel)
	if err != nil {
		return err
	}
	if sel.Timed.Until.IsZero() {
		sel.Timed.Until = now.Add(MaxEarly)
	}
	m := borrowMerger(v, Query{}, archive.Span{})
	defer m.giveBack()
	for sel.Senders = range eachSender(senders) {
		latest, err := m.latest(ctx, sel, now)
		if err != nil {
			return err
		}
		if err := emit(&latest); err != nil {
			return err
		}
	}
	return nil
}

// Newest is Series for the latest values alone.
func (v View) Newest(ctx context.Context, q Query, now time.Time, emit func(*Reading) error) error {
	rains, err := Rains(q.Sensors)
	if err != nil {
		return err
	}
	return v.Latest(ctx, q.Selection, now, func(l *Latest) error {
		if err := v.addTotals(ctx, q.Selection, rains, l); err != nil {
			return err
		}
		for i := range l.Readings {
			if r := &l.Readings[i]; !q.wants(r.Sensor) || !q.Selection.Timed.Has(r.Time) {
				continue
			}
			if err := emit(&l.Readings[i]); err != nil {
				return err
			}
		}
		if l.Reason == nil || q.Undecoded == nil {
			return nil
		}
		return q.Undecoded(Undecoded{l.Platform, 1, l.Heard, l.Reason})
	})
}

// addTotals adds the total that ends with each rain sensor's latest value.
func (v View) addTotals(ctx context.Context, sel archive.Selection, rains []Rain, l *Latest) error {
	for _, source := range l.Readings {
		for _, rain := range rains {
			if !rain.IsOf(source.Sensor) {
				continue
			}
			sel.Senders, sel.Timed = &archive.Senders{Platforms: []string{l.Platform}}, archive.Span{Since: source.Time, Until: source.Time}
			if sender, err := ParseSender(l.Platform); err == nil {
				sel.Senders = sender.Alone()
			}
			err := v.Series(ctx, Query{Selection: sel, Sensors: []string{rain.word}}, func(total *Reading) error {
				if total.ID == source.ID+":"+rain.word {
					l.Readings = append(l.Readings, *total)
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// maxLatest bounds the sensors of one platform whose latest values are kept.
const maxLatest = 8192

func (m *merger) latest(ctx context.Context, sel archive.Selection, now time.Time) (latest Latest, err error) {
	if len(sel.Senders.Addresses) > 0 {
		latest.Platform = sel.Senders.Addresses[0].String()
	} else {
		latest.Platform = sel.Senders.Platforms[0]
	}
	latest.Heard, err = m.view.lastHeard(ctx, sel, now)
	if err != nil || latest.Heard.IsZero() {
		return latest, err
	}
	if from := latest.Heard.Add(-LatestReach); from.After(sel.Timed.Since) {
		sel.Timed.Since = from
	}
	newest := map[string]Reading{}
	err = m.platform(ctx, sel, func(r *Reading) error {
		if _, known := newest[r.ID]; known || len(newest) < maxLatest {
			newest[r.ID] = *r
		}
		return nil
	})
	latest.Readings = Sort(slices.Collect(maps.Values(newest)))
	if m.undecoded.Last.Equal(latest.Heard) {
		latest.Reason = m.undecoded.Reason
	}
	return latest, err
}

// lastHeard returns the time of the newest transmission. It looks ever further
// back, since history may be stored in any order.
func (v View) lastHeard(ctx context.Context, sel archive.Selection, now time.Time) (heard time.Time, err error) {
	const day = 24 * time.Hour
	start := sel.Timed.Since
	for _, since := range []time.Time{now.Add(-4 * time.Hour), now.Add(-4 * day), now.Add(-64 * day), start} {
		if since.Before(start) {
			continue
		}
		sel.Timed.Since = since
		err = v.Archive.Each(ctx, sel, func(r *archive.Record) archive.Step {
			if sent, _ := r.Span(); sent.After(heard) && isTransmission(r.Header()) {
				heard = sent
			}
			return archive.Take
		})
		if err != nil || !heard.IsZero() {
			break
		}
	}
	return heard.UTC(), err
}

func isTransmission(h *dcp.Header) bool { return h == nil || !h.Code().IsStatus() }
