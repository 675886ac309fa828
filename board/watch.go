package board

import (
	"sync/atomic"
	"time"

	"downlink/board/config"
	"downlink/board/monitor/watch"
	"downlink/dds/core/health"
)

// watchService runs the platform watch while the configuration names a list.
type watchService struct {
	box      *Box
	settings watch.Settings
	current  atomic.Pointer[watch.Watch]
	task     task
}

func (w *watchService) configure(c *config.Config) error {
	settings := watch.Settings{Box: c.Name, List: c.Watch.List, Webhook: c.Watch.Webhook, Grace: time.Duration(c.Watch.Grace), Fade: float64(c.Watch.Fade)}
	if settings == w.settings {
		return nil
	}
	if w.stop(); settings.List == "" {
		return nil
	}
	b := w.box
	next, err := watch.New(watch.Config{
		Settings: settings, Archive: b.site.Archive, Lists: b.site.Lists, State: b.site.Dir, Log: b.log, Listening: b.listening, Now: time.Now,
	})
	if err != nil {
		return err
	}
	w.settings = settings
	w.current.Store(next)
	w.task.start(next.Run)
	return nil
}

func (w *watchService) stop() {
	w.task.stop()
	w.current.Store(nil)
	w.settings = watch.Settings{}
}

func (w *watchService) report(s *health.Snapshot) {
	if current := w.current.Load(); current != nil {
		current.Report(s)
	}
}

// listening returns a test of whether the box was receiving at a time: a message
// has come since, the box was on, and not all its inputs were silent.
func (b *Box) listening() func(time.Time) bool {
	latest, inputs, outages := b.site.Archive.Stats().Newest, b.inputs.Health(), b.outages.Between(time.Time{}, time.Time{})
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
			if silent++; outage.Kind != health.InputSilent || silent >= len(inputs) {
				return false
			}
		}
		return t.Before(latest)
	}
}
