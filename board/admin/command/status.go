package command

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"downlink/archive"
	"downlink/board/config"
	"downlink/board/monitor/panel"
	"downlink/dds/core/health"
)

var status = define(operation[none, health.Snapshot]{name: "status", live: true, run: func(_ context.Context, s *Site, _ none, _ streams) (health.Snapshot, error) {
	return s.Box.Snapshot(), nil
}})

// Status returns the box's health or, if it is not running, what its files say.
func (s *Session) Status(ctx context.Context) (health.Snapshot, error) {
	snapshot, err := status.call(ctx, s, none{}, streams{})
	if !errors.Is(err, ErrNotRunning) {
		return snapshot, err
	}
	if _, err := os.Stat(s.dir.Path); err != nil {
		return snapshot, fmt.Errorf("no data directory: %w", err)
	}
	snapshot = NewSnapshot(config.Default().Name)
	snapshot.Panel = panel.Of(&snapshot)
	a, err := readArchive(s.dir, nil)
	if errors.Is(err, archive.ErrNoArchive) {
		return snapshot, nil
	} else if err != nil {
		return snapshot, err
	}
	defer a.Close()
	stats := a.Stats()
	stats.Keep = 0 // only the service knows it
	DescribeArchive(&snapshot, stats)
	return snapshot, nil
}

// NewSnapshot returns the health of a box that has nothing, dated now. Its lists
// are empty rather than nil, since scripts read it as JSON.
func NewSnapshot(name string) health.Snapshot {
	return health.Snapshot{
		Name: name, Version: Version(), Time: time.Now().UTC(),
		Alarms: []health.Alarm{}, Inputs: []health.Input{}, Servers: []health.Server{}, Clients: []health.Client{},
	}
}

// DescribeArchive adds the archive's state and alarms to a snapshot.
func DescribeArchive(s *health.Snapshot, stats archive.Stats) {
	days := func(d time.Duration) float64 { return d.Hours() / 24 }
	s.Archive = health.Archive{
		Size: stats.Size, Used: stats.Used, Messages: stats.Messages, Packets: stats.Packets,
		OldestSeq: stats.OldestSeq, NewestSeq: stats.NewestSeq, Oldest: stats.Oldest, Newest: stats.Newest,
		ReachDays: days(stats.Reach), KeepDays: days(stats.Keep),
		Stored: stats.Stored, Duplicates: stats.Duplicates, Replaced: stats.Replaced, Evicted: stats.Evicted,
		LeftOut: stats.LeftOut, Refused: stats.Refused, LappedLost: stats.LappedLost, BytesWritten: stats.BytesWritten, Flushes: stats.Flushes,
	}
	alarm := func(subject, text string) {
		s.Alarms = append(s.Alarms, health.Alarm{Part: health.PartArchive, Subject: subject, Text: text})
	}
	if stats.Failure != nil {
		alarm("writing", stats.Failure.Error())
	}
	if stats.Faults > 0 {
		alarm("reading", "the card has failed to read; replace it")
	}
	const maxFindings = 10
	for i, finding := range stats.Findings {
		if s.Archive.Damaged += uint64(finding.Lost); finding.Damage && i < maxFindings {
			alarm(finding.File, "damage in "+finding.String())
		}
	}
	if stats.Full && stats.Reach < stats.Keep {
		alarm("reach", fmt.Sprintf("the archive is full and reaches back %.1f days, less than the %.1f to keep; resize it", days(stats.Reach), days(stats.Keep)))
	}
	if stats.Refusing {
		alarm("keep", "clients' writes are being refused, to keep recent DCP messages")
	}
}

var events = define(operation[uint64, []health.Event]{name: "events", live: true, run: func(_ context.Context, s *Site, after uint64, _ streams) ([]health.Event, error) {
	return s.Box.Events(after), nil
}})

// Events returns the running box's log after an event's ID.
func (s *Session) Events(ctx context.Context, after uint64) ([]health.Event, error) {
	return events.call(ctx, s, after, streams{})
}

var testLamps = define(operation[none, none]{name: "lamps", live: true, run: func(_ context.Context, s *Site, _ none, _ streams) (none, error) {
	return none{}, s.Box.TestLamps()
}})

// TestLamps lights each LED of the running box in turn.
func (s *Session) TestLamps(ctx context.Context) error {
	_, err := testLamps.call(ctx, s, none{}, streams{})
	return err
}
