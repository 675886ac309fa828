// Package monitor keeps track of how the box is doing: it describes the parts for the health snapshot,
// records outages, and has the archive do its upkeep.
package monitor

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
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

	Data disk.Dir

	// lastHeard is how long after Started a message is known to have come.
	lastHeard atomic.Int64
	vitals    *vitalsFile
	wentDown  time.Time // when the last run ended, if it had inputs
}

// Run records outages and does the upkeep until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() { m.maintain(ctx) })
	m.recordOutages(ctx)
}

func (m *Monitor) maintain(ctx context.Context) {
	for pause := firstUpkeep; retry.Sleep(ctx, pause); pause = upkeepEvery {
		if err := m.Archive.Maintain(ctx); err != nil && ctx.Err() == nil {
			m.Log.Warn("the archive's upkeep failed", "error", err)
		}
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
		if in.OnlyPackets {
			continue
		}
		if !in.LastMessage.IsZero() && time.Since(in.LastMessage) < limit {
			m.lastHeard.Store(int64(time.Since(m.Started) - time.Since(in.LastMessage)))
			return false
		}
		live = live || in.State != health.Finished
	}
	return live
}
