package boot

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive/disk"
	"downlink/board/system/profile"
	"downlink/dds/core/health"
)

var quiet = slog.New(slog.DiscardHandler)

func TestAnOrdinaryProcessIsNotInit(t *testing.T) {
	t.Setenv(profile.SlotVariable, "A")
	if IsInit() {
		t.Error("IsInit() = true")
	}
}

func TestTheWatchdogIsFedOnlyDuringProgress(t *testing.T) {
	snapshot := func(stored, dropped uint64) health.Snapshot {
		return health.Snapshot{Archive: health.Archive{Stored: stored}, Inputs: []health.Input{{Dropped: dropped}}}
	}
	tests := []struct {
		name     string
		look     func(n uint64, restarts int) (health.Snapshot, bool)
		restarts int
		starved  bool
	}{
		{"a quiet feed", func(uint64, int) (health.Snapshot, bool) { return snapshot(5, 0), true }, 0, false},
		{"overloaded but storing", func(n uint64, _ int) (health.Snapshot, bool) { return snapshot(n, n), true }, 0, false},
		{"a hang that a restart mends", func(_ uint64, restarts int) (health.Snapshot, bool) { return snapshot(0, 0), restarts > 0 }, 1, false},
		{"a hang for good", func(uint64, int) (health.Snapshot, bool) { return health.Snapshot{}, false }, 1, true},
		{"dropping now and then, and never storing", func(n uint64, _ int) (health.Snapshot, bool) { return snapshot(5, n/10), true }, 1, true},
		{"a jam that a restart mends, with the feed quiet since", func(n uint64, restarts int) (health.Snapshot, bool) {
			return snapshot(0, n*uint64(1-restarts)), true
		}, 1, false},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
				defer cancel()
				w := watch{log: quiet, started: time.Now()}
				var lastFed time.Time
				var feeding sync.WaitGroup
				feeding.Go(func() { w.feed(func() error { lastFed = time.Now(); return nil }) })
				looks, restarts := uint64(0), 0
				w.judge(ctx, func() (health.Snapshot, bool) { looks++; return tt.look(looks, restarts) }, func() { restarts++ })
				feeding.Wait()
				if starved := lastFed.Sub(w.started) < 2*resetAfter; starved != tt.starved || restarts != tt.restarts {
					t.Errorf("starved = %v after %d restarts; want %v after %d", starved, restarts, tt.starved, tt.restarts)
				}
			})
		})
	}
}

func TestATrialNeedsUnbrokenHealth(t *testing.T) {
	for name, tt := range map[string]struct {
		healthy func(since time.Duration) bool
		kept    bool
	}{
		"slow to start": {func(d time.Duration) bool { return d > trialLimit-5*time.Second }, true},
		"never":         {func(time.Duration) bool { return false }, false},
		"flapping":      {func(d time.Duration) bool { return d%provenAfter < provenAfter-2*time.Second }, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := prove(func() error {
				if tt.healthy(time.Since(start)) {
					return nil
				}
				return errors.New("unwell")
			})
			if (err == nil) != tt.kept {
				t.Errorf("%s: prove() = %v; want kept = %v", name, err, tt.kept)
			}
		})
	}
}

func TestANewSystemIsHeldToWhatTheOldOneDid(t *testing.T) {
	well := health.Snapshot{Running: true, Inputs: []health.Input{{State: health.Silent}}}
	for want, ill := range map[string]health.Snapshot{
		"configuration": {Running: true, Inputs: well.Inputs, Alarms: []health.Alarm{{Part: health.PartConfig}}},
		"archive":       {Running: true, Inputs: well.Inputs, Alarms: []health.Alarm{{Part: health.PartArchive, Subject: "writing"}}},
		"inputs":        {Running: true, Inputs: []health.Input{{State: health.Down}}},
	} {
		better, worse := vitalsOf(&well, false), vitalsOf(&ill, false)
		if err := worse.match(better); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a new fault in the %s gave %v", want, err)
		}
		if err := errors.Join(worse.match(worse), better.match(worse)); err != nil {
			t.Errorf("an old fault in the %s gave %v", want, err)
		}
	}
}

func TestADroppedFileIsTakenOnceForEachSave(t *testing.T) {
	folder, state := t.TempDir(), disk.At(t.TempDir())
	path := filepath.Join(folder, "note.txt")
	save := func(text string, year int) func() error {
		at := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		return func() error { return errors.Join(os.WriteFile(path, []byte(text), 0o600), os.Chtimes(path, at, at)) }
	}
	for _, step := range []struct {
		name  string
		do    func() error
		taken []string
	}{
		{"new", save("a", 2001), []string{"a"}},
		{"unchanged", save("a", 2001), nil},
		{"edited", save("b", 2001), []string{"b"}},
		{"saved again", save("b", 2002), []string{"b"}},
		{"removed", func() error { return os.Remove(path) }, nil},
		{"put back", save("b", 2002), []string{"b"}},
	} {
		var taken []string
		err := errors.Join(step.do(), takeOnce(folder, "note", state, func(text []byte) error {
			taken = append(taken, string(text))
			return nil
		}))
		if err != nil || !slices.Equal(taken, step.taken) {
			t.Errorf("%s: took %q, %v; want %q", step.name, taken, err, step.taken)
		}
	}
}

func TestACrashedChildIsRestartedAndQuoted(t *testing.T) {
	var events health.Events
	runs := make(chan struct{}, 10)
	c := newChild("service", slog.New(events.Handler(slog.DiscardHandler)), func(ctx context.Context) *exec.Cmd {
		runs <- struct{}{}
		return exec.CommandContext(ctx, "sh", "-c", "echo out of memory >&2; kill -9 $$")
	})
	go c.supervise()
	<-runs
	<-runs
	c.stop()
	if first := events.After(0)[0].Text; first != "service: out of memory" {
		t.Errorf("the log begins %q; want the child's last words", first)
	}
}
