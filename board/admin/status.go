package admin

import (
	"context"
	"errors"
	"fmt"
	"os"

	"downlink/archive"
	"downlink/board/config"
	"downlink/board/monitor"
	"downlink/board/monitor/panel"
	"downlink/board/system/machine"
	"downlink/dds/core/health"
)

// LiveStatus gives the running box's health.
var LiveStatus = &Operation[None, health.Snapshot]{name: "status", live: func(_ context.Context, _ *Request, box Box, _ None) (health.Snapshot, error) {
	return box.Snapshot(), nil
}}

// Events gives the running box's log after an event's ID.
var Events = &Operation[uint64, []health.Event]{name: "events", live: func(_ context.Context, _ *Request, box Box, after uint64) ([]health.Event, error) {
	return box.Events().After(after), nil
}}

// TestLamps lights each LED of the running box in turn.
var TestLamps = &Operation[None, None]{name: "lamps", live: func(_ context.Context, _ *Request, box Box, _ None) (None, error) {
	return None{}, box.Lamps().Test()
}}

// Status returns the box's health or, if it is not running, what its files say.
func (s *Session) Status(ctx context.Context) (health.Snapshot, error) {
	snapshot, err := LiveStatus.Run(ctx, s, None{})
	if !errors.Is(err, ErrNotRunning) {
		return snapshot, err
	}
	if _, err := os.Stat(s.dir.Path); err != nil {
		return snapshot, fmt.Errorf("no data directory: %w", err)
	}
	snapshot = monitor.NewSnapshot(config.DefaultName(), Version())
	snapshot.Panel = panel.Of(&snapshot)
	if state, err := machine.Find().State(ctx); err == nil {
		snapshot.Alarms = append(snapshot.Alarms, state.Alarms...) // they may say why it is not running
	}
	a, err := readArchive(s.dir, nil)
	if errors.Is(err, archive.ErrNoArchive) {
		return snapshot, nil
	} else if err != nil {
		return snapshot, err
	}
	defer a.Close()
	stats := a.Stats()
	stats.Keep = 0 // only the service knows it
	monitor.DescribeArchive(&snapshot, stats)
	return snapshot, nil
}
