package dds

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/core/health"
)

// hours counts the last day's messages by the hour in UTC.
type hours [24]health.Hour

func (h *hours) add(more hours) {
	for i, hour := range more {
		h[i].Good += hour.Good
		h[i].Damaged += hour.Damaged
	}
}

// atLeast raises each count to that of other.
func (h hours) atLeast(other hours) hours {
	for i, hour := range other {
		h[i] = health.Hour{Good: max(h[i].Good, hour.Good), Damaged: max(h[i].Damaged, hour.Damaged)}
	}
	return h
}

func (h hours) busy() (busy []statusHour) {
	for i, hour := range h {
		if hour != (health.Hour{}) {
			busy = append(busy, statusHour{i, hour.Good, hour.Damaged})
		}
	}
	return busy
}

// hoursByOrigin is indexed by dcp.Origin.
type hoursByOrigin [dcp.FromOther + 1]hours

// An hourlyTally counts what the archive holds, so it has no duplicates and outlasts a restart.
// It reads each record once, when a client asks.
type hourlyTally struct {
	mu     sync.Mutex
	cursor *archive.Cursor
	hour   int64     // since 1970; the latest that is counted
	asked  time.Time // when it was last brought up to date
	counts hoursByOrigin
}

func (t *hourlyTally) get(ctx context.Context, a *archive.Archive, now time.Time) (hoursByOrigin, error) {
	const secondsInHour = 3600
	t.mu.Lock()
	defer t.mu.Unlock()
	// A step of the clock re-dates records, and a new hour takes the place of yesterday's.
	step := now.Round(0).Sub(t.asked.Round(0)) - now.Sub(t.asked)
	if hour := now.Unix() / secondsInHour; t.cursor == nil || hour != t.hour || step.Abs() > time.Second {
		day := archive.Span{Since: time.Unix((hour-23)*secondsInHour, 0), Until: time.Unix((hour+1)*secondsInHour, -1)}
		t.cursor = a.Cursor(archive.Selection{Received: day, ShowReplaced: true})
		t.hour, t.counts = hour, hoursByOrigin{}
	}
	t.asked = now
	err := t.cursor.Read(ctx, func(r *archive.Record) archive.Step {
		m := r.Message()
		count := &t.counts[m.Flags.Origin()][m.Received.Hour()]
		if m.Code() == dcp.Damaged {
			count.Damaged++
		} else {
			count.Good++
		}
		return archive.Take
	})
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return t.counts, err
}
