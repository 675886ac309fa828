// Package watch flags the platforms on a network list that are overdue or fading,
// and calls a webhook about them. It is exported only for wiring.
package watch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/health"
	"downlink/dds/site/netlist"
	"downlink/dds/site/schedule"
)

// MaxPlatforms bounds the list.
const MaxPlatforms = 2000

// Config holds the parts of a Watch.
type Config struct {
	Settings
	Box     string // names the box in notices
	Archive *archive.Archive
	Lists   *netlist.Store
	State   disk.Dir
	Log     *slog.Logger
	// Listening returns a test of whether the box was receiving at a time.
	Listening func() func(time.Time) bool
	Now       func() time.Time
}

// A Watch follows the platforms of one list.
type Watch struct {
	config Config
	file   disk.State[saved]
	queued chan struct{}

	// These belong to the goroutine that calls Update.
	list      []byte
	cursor    *archive.Cursor
	platforms []*platform
	byAddress map[string]*platform
	started   time.Time

	mu       sync.Mutex
	saved    saved
	view     []health.Platform
	trouble  error // with the list
	unposted error // with the webhook
}

// saved is what outlasts a restart, so that no notice is lost or sent anew.
type saved struct {
	Alarms  map[string]alarm `json:"alarms"`
	Notices []Notice         `json:"notices"`
	LastID  uint64           `json:"last_id"`
}

// New reads the saved state.
func New(config Config) (*Watch, error) {
	w := &Watch{config: config, file: disk.State[saved]{Dir: config.State, Name: "watch.json", Format: 1}, queued: make(chan struct{}, 1)}
	var err error
	w.saved, err = w.file.Load()
	if errors.Is(err, disk.ErrFormat) {
		return nil, err
	} else if err != nil {
		config.Log.Warn("the platform watch starts afresh", "error", err)
	}
	if w.saved.Alarms == nil {
		w.saved.Alarms = map[string]alarm{}
	}
	return w, nil
}

// Run keeps the watch up to date, and delivers its notices, until ctx ends.
func (w *Watch) Run(ctx context.Context) {
	var poster sync.WaitGroup
	defer poster.Wait()
	poster.Go(func() { w.postNotices(ctx) })
	// Lateness is a matter of time passing, so no message can wake the watch for it.
	for tick := time.Tick(min(max(time.Duration(w.config.Grace)/4, 250*time.Millisecond), 30*time.Second)); ; {
		w.Update(ctx)
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// Update takes in new messages and any change to the list, and judges each platform.
func (w *Watch) Update(ctx context.Context) {
	err := w.readList()
	if w.cursor != nil {
		if readErr := w.cursor.Read(ctx, w.take); !errors.Is(readErr, io.EOF) {
			return // a judgement on part of the messages would raise false alarms
		}
	}
	now, listening := w.config.Now(), w.config.Listening()
	view := make([]health.Platform, len(w.platforms))
	w.mu.Lock()
	defer w.mu.Unlock()
	changed := false
	for i, p := range w.platforms {
		before := w.saved.Alarms[p.address]
		var after alarm
		view[i], after = p.judge(w.config.Settings, before, now, w.started, listening)
		if after.State != before.State {
			w.record(view[i], after, now)
			changed = true
		}
	}
	for address := range w.saved.Alarms {
		if err == nil && w.byAddress[address] == nil {
			delete(w.saved.Alarms, address)
			changed = true
		}
	}
	w.view, w.trouble = view, err
	if changed {
		w.save()
	}
}

// save needs w.mu.
func (w *Watch) save() {
	if err := w.file.Save(w.saved); err != nil {
		w.config.Log.Warn("cannot save the platform watch; a restart may repeat a notice", "error", err)
	}
}

func (w *Watch) readList() error {
	text, err := w.config.Lists.Find(netlist.Shared, w.config.List)
	if err != nil || w.cursor != nil && bytes.Equal(text, w.list) {
		return err
	}
	entries, err := netlist.Parse(text)
	if err != nil {
		return err
	} else if len(entries) > MaxPlatforms {
		return fmt.Errorf("it has %d platforms, and the limit is %d", len(entries), MaxPlatforms)
	}
	w.list, w.platforms, w.byAddress, w.started = text, nil, map[string]*platform{}, w.config.Now()
	var addresses []string
	for _, entry := range entries {
		if w.byAddress[entry.Address] == nil {
			p := &platform{address: entry.Address, name: entry.Name, lists: w.config.Lists}
			w.platforms, w.byAddress[p.address], addresses = append(w.platforms, p), p, append(addresses, p.address)
		}
	}
	w.cursor = w.config.Archive.Cursor(archive.Selection{Senders: schedule.Senders(addresses...)})
	return nil
}

func (w *Watch) take(r *archive.Record) archive.Step {
	m := r.Message()
	// A date in the future is a wrong one, and would hide all that is late until then.
	if arrival, ok := schedule.ArrivalOf(&m); ok && arrival.Time.Before(m.Received.Add(time.Hour)) {
		if p := w.byAddress[netlist.Normalize(m.PlatformID())]; p != nil {
			p.arrivals, p.fresh = schedule.Insert(p.arrivals, arrival, remembered), true
		}
	}
	return archive.Take
}

// Report adds the platforms and their alarms to a snapshot.
func (w *Watch) Report(s *health.Snapshot) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s.Watched = w.view
	add := func(subject, text string) {
		s.Alarms = append(s.Alarms, health.Alarm{Part: health.PartPlatform, Subject: subject, Text: text})
	}
	if w.trouble != nil {
		add("list", fmt.Sprintf("cannot watch the list %s: %v", w.config.List, w.trouble))
	}
	if w.unposted != nil {
		add("webhook", fmt.Sprintf("%d notices wait for the webhook: %v", len(w.saved.Notices), w.unposted))
	}
	for _, p := range w.view {
		if isAlarm(p.State) {
			add(p.Address, describe(p))
		}
	}
}
