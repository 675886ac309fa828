package monitor

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"downlink/archive"
	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
)

const (
	// A running box notes that it is alive this often when no message shows it, and that often when one does.
	aliveWhenQuiet, aliveWhenBusy = 20 * time.Second, 10 * time.Minute
	// A link that flaps may cost the card one write in this time, after the first few.
	saveEvery, saveBurst = time.Minute, 10
)

// Resume takes over from the last run. Call it before the inputs start.
func (m *Monitor) Resume() {
	m.vitals = newVitalsFile(m.Data)
	last, err := m.vitals.load()
	if err != nil {
		m.Log.Warn("cannot tell when the box last ran", "error", err)
	}
	past := map[string]input.Past{}
	for name, at := range last.LastMessage {
		past[name] = input.Past{LastMessage: at}
	}
	for _, outage := range m.Outages.Between(m.Started, time.Time{}) {
		if outage.Kind == health.InputSilent && outage.End.IsZero() {
			past[outage.Input] = input.Past{LastMessage: last.LastMessage[outage.Input], SilentSince: outage.Begin}
		}
	}
	m.Inputs.Recall(past)

	if len(last.LastMessage) > 0 {
		m.wentDown = last.Alive
	}
	// After a crash, or a release that kept no vitals, the newest message is the last sign of life.
	newest, hadInputs := m.Archive.Stats().Newest, len(last.LastMessage) > 0 || last.Alive.IsZero()
	if hadInputs && !last.Stopped && newest.After(m.wentDown) && newest.Before(m.Started) {
		m.wentDown = newest
	}
}

func (m *Monitor) recordOutages(ctx context.Context) {
	saves := rate.NewLimiter(rate.Every(saveEvery), saveBurst)
	var saved time.Time
	for ctx.Err() == nil {
		changed, inputs := m.Bell.Next(), m.liveInputs()
		m.noteOutages(inputs)
		quiet := time.Since(m.Archive.Stats().Newest) >= aliveWhenQuiet
		due := saved.IsZero() || len(inputs) > 0 && (time.Since(saved) >= aliveWhenBusy || quiet && time.Since(saved) >= aliveWhenQuiet)
		if due || m.Outages.Unsaved() && saves.Allow() {
			m.save(inputs, false)
			saved = time.Now()
		}
		retry.Await(ctx, changed, aliveWhenQuiet)
	}
	inputs := m.liveInputs()
	m.noteOutages(inputs)
	m.save(inputs, true)
}

// liveInputs leaves out the files that have been read: they receive nothing.
func (m *Monitor) liveInputs() []health.Input {
	return slices.DeleteFunc(m.Inputs.Health(), func(in health.Input) bool { return in.State == health.Finished })
}

func (m *Monitor) noteOutages(inputs []health.Input) {
	now := time.Now()
	// Count back from now by the monotonic clock, since a board's wall clock may be set long after the start.
	started := now.Add(-time.Since(m.Started)).Truncate(time.Second).Add(time.Second)
	if len(inputs) > 0 && !m.wentDown.IsZero() && m.wentDown.Before(started) {
		m.Outages.Note(health.Outage{Kind: health.BoxDown, Begin: m.wentDown, End: started})
	}
	silent := map[string]bool{}
	for _, in := range inputs {
		for _, gap := range in.Gaps {
			gap.Input = in.Name
			// Skip a gap that lies within an outage that is still open in the log.
			if in.SilentSince.IsZero() || !m.isLasting(in.Name, gap.Begin) {
				m.Outages.Note(gap)
			}
		}
		if !in.SilentSince.IsZero() {
			silent[in.Name] = true
			m.Outages.Note(health.Outage{Kind: health.InputSilent, Input: in.Name, Begin: in.SilentSince})
		}
	}
	for _, outage := range m.Outages.Between(now, time.Time{}) {
		if outage.Kind == health.InputSilent && outage.End.IsZero() && !silent[outage.Input] {
			outage.End = now // the input has been removed
			m.Outages.Note(outage)
		}
	}
}

// isLasting reports whether an input has a lasting outage that began before a time.
func (m *Monitor) isLasting(name string, before time.Time) bool {
	return slices.ContainsFunc(m.Outages.Between(time.Now(), time.Time{}), func(outage health.Outage) bool {
		return outage.Input == name && outage.End.IsZero() && outage.Begin.Before(before)
	})
}

func (m *Monitor) save(inputs []health.Input, stopped bool) {
	now := vitals{Alive: time.Now().UTC(), Stopped: stopped, LastMessage: map[string]time.Time{}}
	for _, in := range inputs {
		now.LastMessage[in.Name] = in.LastMessage.UTC()
	}
	if err := errors.Join(m.Outages.Save(), m.vitals.save(now)); err != nil {
		m.Log.Warn("cannot save the log of outages", "error", err)
	}
}

// Listening returns a test of whether the box was receiving all through a span of time: it was on,
// and one of its inputs had no outage then and has given a message since.
func (m *Monitor) Listening() func(from, to time.Time) bool {
	inputs := m.liveInputs()
	m.noteOutages(inputs)
	outages := m.Outages.Between(time.Time{}, time.Time{})
	if len(inputs) == 0 {
		// Files and clients show what was on the air only as far as their messages go.
		inputs = []health.Input{{LastMessage: m.latestSent()}}
	}
	return func(from, to time.Time) bool {
		return slices.ContainsFunc(inputs, func(in health.Input) bool {
			return !in.OnlyPackets && in.LastMessage.After(from) && !slices.ContainsFunc(outages, func(outage health.Outage) bool {
				concerns := outage.Kind != health.InputSilent || outage.Input == in.Name
				return concerns && outage.Begin.Before(to) && (outage.End.IsZero() || outage.End.After(from))
			})
		})
	}
}

// latestSent returns the latest own time among the last few messages stored.
func (m *Monitor) latestSent() (latest time.Time) {
	const few = 16
	// After an error the time is zero: the box then counts as not listening, and no gauge is overdue.
	_ = m.Archive.EachOfLast(context.Background(), archive.Selection{}, few, func(r *archive.Record) archive.Step {
		if sent, _ := r.Span(); sent.After(latest) && sent.Before(r.Received().Add(time.Hour)) {
			latest = sent
		}
		return archive.Take
	})
	return latest
}
