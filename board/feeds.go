package board

import (
	"time"

	"downlink/board/config"
	"downlink/board/input/follow"
	"downlink/dds/core/health"
)

// feeds runs the inputs.
type feeds struct{ *Box }

func (f feeds) configure(c *config.Config) error {
	inputs, err := c.Feeds(follow.Options{State: f.site.Positions(), Archive: f.site.Archive, Lists: f.site.Lists})
	if err != nil {
		return err
	}
	return f.inputs.Set(inputs)
}

func (f feeds) stop() { f.inputs.Close() }

// Silent reports whether the box has live inputs, and none of them has given a
// message for the set time. Clients then move to their backup server.
func (b *Box) Silent() bool {
	limit := time.Duration(b.settings.Load().Silence)
	// Every waiting client asks, so the inputs are looked at only when the answer is in doubt.
	if limit == 0 || time.Since(b.started)-time.Duration(b.lastHeard.Load()) < limit {
		return false
	}
	live := false
	for _, in := range b.inputs.Health() {
		if !in.LastMessage.IsZero() && time.Since(in.LastMessage) < limit {
			b.lastHeard.Store(int64(time.Since(b.started) - time.Since(in.LastMessage)))
			return false
		}
		live = live || in.State != health.Finished
	}
	return live
}
