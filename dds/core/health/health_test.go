package health_test

import (
	"log/slog"
	"testing"
	"time"

	"downlink/archive/disk"
	"downlink/dds/core/health"
)

func TestEventsAreBoundedAndPrintable(t *testing.T) {
	var events health.Events
	log := slog.New(events.Handler(slog.DiscardHandler)).With("input", "roof")
	for range 1500 {
		log.Debug("not an event")
		log.Warn("bad\x1b[2J\u202e\xff é", "user", "a b\n")
	}
	all, last := events.After(0), events.After(1499)
	if want := `bad\x1B[2J\u202E\xFF é input=roof user="a b\n"`; len(all) != 1000 || len(last) != 1 || last[0].Text != want || len(events.After(2000)) != 0 {
		t.Errorf("%d events, the last %v; want 1000 and %s", len(all), last, want)
	}
}

func TestOutagesOutlastARestart(t *testing.T) {
	dir, at := disk.At(t.TempDir()), func(s int64) time.Time { return time.Unix(s, 0).UTC() }
	note := func(o *health.Outages, begin, end time.Time) error {
		o.Note(health.Outage{Kind: health.InputSilent, Input: "roof", Begin: begin, End: end})
		return o.Save()
	}
	steps := []func(*health.Outages) error{
		func(o *health.Outages) error { return note(o, at(10), time.Time{}) },
		func(o *health.Outages) error { return note(o, at(15), time.Time{}) },
		func(o *health.Outages) error { return note(o, at(10), at(20)) },
		func(o *health.Outages) error { return note(o, at(30), time.Time{}) },
	}
	var outages *health.Outages
	for _, step := range steps {
		var err error
		if outages, err = health.OpenOutages(dir); err != nil || step(outages) != nil {
			t.Fatal("cannot keep the log:", err)
		}
	}
	early, late := outages.Between(time.Time{}, at(25)), outages.Between(at(99), time.Time{})
	if len(early) != 1 || early[0] != (health.Outage{ID: 1, Kind: health.InputSilent, Input: "roof", Begin: at(10), End: at(20)}) || len(late) != 1 || late[0].ID != 2 {
		t.Errorf("early %v, late %v", early, late)
	}
}
