// Package monitor keeps track of how the box is doing: it describes the parts for the health
// snapshot, records outages, and has the archive do its upkeep. It is exported only for wiring.
package monitor

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive"
	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
)

// Upkeep waits at first for the clients that reconnect after a start.
const firstUpkeep, upkeepEvery = time.Minute, 10 * time.Minute

// A Monitor knows when the box was receiving.
type Monitor struct {
	Archive *archive.Archive
	Inputs  *input.Manager
	Outages *health.Outages
	Bell    *health.Bell
	Log     *slog.Logger
	Started time.Time

	// lastHeard is how long after Started a message is known to have come.
	lastHeard atomic.Int64
}

// Run records outages and does the upkeep until ctx ends.
func (m *Monitor) Run(ctx context.Context, silence time.Duration) {
	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() { m.maintain(ctx) })
	m.recordDowntime(silence)
	for ctx.Err() == nil {
		changed := m.Bell.Next()
		if err := m.recordOutages(&health.Snapshot{Time: time.Now(), Started: m.Started, Inputs: m.Inputs.Health()}); err != nil {
			m.Log.Warn("cannot save the log of outages", "error", err)
		}
		retry.Await(ctx, changed, time.Hour)
	}
}

func (m *Monitor) recordOutages(s *health.Snapshot) (err error) {
	outages := m.Outages
	for _, in := range s.Inputs {
		heard := in.LastMessage
		if in.Alarm {
			if heard.IsZero() {
				heard = s.Started
			}
			err = errors.Join(err, outages.Begin(in.Name, heard.UTC()))
		} else if !heard.IsZero() {
			err = errors.Join(err, outages.End(in.Name, heard.UTC()))
		}
	}
	for _, outage := range outages.Between(s.Time, time.Time{}) {
		configured := slices.ContainsFunc(s.Inputs, func(in health.Input) bool { return in.Name == outage.Input })
		if outage.Kind == health.InputSilent && !configured {
			err = errors.Join(err, outages.End(outage.Input, s.Time))
		}
	}
	return err
}

// recordDowntime notes the time since the last message, in which a box that was
// off received nothing.
func (m *Monitor) recordDowntime(silence time.Duration) {
	last, now := m.Archive.Stats().Newest, time.Now().UTC()
	for _, outage := range m.Outages.Between(last, now) {
		if outage.Kind == health.BoxDown {
			last = outage.End // it has been down again since, and that is on record
		}
	}
	if len(m.Inputs.Health()) > 0 && !last.IsZero() && now.Sub(last) > max(silence, time.Second) {
		if err := m.Outages.Add(health.Outage{Kind: health.BoxDown, Begin: last, End: now}); err != nil {
			m.Log.Warn("cannot save the log of outages", "error", err)
		}
	}
}

func (m *Monitor) maintain(ctx context.Context) {
	for pause := firstUpkeep; retry.Sleep(ctx, pause); pause = upkeepEvery {
		if err := m.Archive.Maintain(ctx); err != nil && ctx.Err() == nil {
			m.Log.Warn("the archive's upkeep failed", "error", err)
		}
	}
}

// Listening returns a test of whether the box was receiving at a time: a message
// has come since, the box was on, and not all its inputs were silent.
func (m *Monitor) Listening() func(time.Time) bool {
	latest, inputs, outages := m.Archive.Stats().Newest, m.Inputs.Health(), m.Outages.Between(time.Time{}, time.Time{})
	if len(inputs) > 0 {
		latest = time.Time{} // the archive's newest may be a client's packet
	}
	for _, in := range inputs {
		if in.LastMessage.After(latest) {
			latest = in.LastMessage
		}
	}
	return func(t time.Time) bool {
		silent := 0
		for _, outage := range outages {
			if t.Before(outage.Begin) || !outage.End.IsZero() && t.After(outage.End) {
				continue
			}
			silent++
			if outage.Kind != health.InputSilent || silent >= len(inputs) {
				return false
			}
		}
		return t.Before(latest)
	}
}

// Silent reports whether the box has live inputs, and none of them has given a
// message for the set time. Clients then move to their backup server.
func (m *Monitor) Silent(limit time.Duration) bool {
	// Every waiting client asks, so the inputs are looked at only when the answer is in doubt.
	if limit == 0 || time.Since(m.Started)-time.Duration(m.lastHeard.Load()) < limit {
		return false
	}
	live := false
	for _, in := range m.Inputs.Health() {
		if !in.LastMessage.IsZero() && time.Since(in.LastMessage) < limit {
			m.lastHeard.Store(int64(time.Since(m.Started) - time.Since(in.LastMessage)))
			return false
		}
		live = live || in.State != health.Finished
	}
	return live
}
