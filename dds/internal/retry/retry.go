// Package retry keeps an outgoing connection up.
package retry

import (
	"context"
	"time"
)

const (
	firstPause = 100 * time.Millisecond
	maxPause   = 10 * time.Second
)

// Forever runs attempt again each time it returns, until ctx ends. The pause between attempts
// doubles while they keep failing quickly. report is told of each error that differs from the last.
func Forever(ctx context.Context, attempt func(context.Context) error, report func(error)) {
	pause, last := firstPause, ""
	for {
		start := time.Now()
		err := attempt(ctx)
		if ctx.Err() != nil {
			return
		}
		if time.Since(start) > 2*maxPause {
			pause, last = firstPause, ""
		}
		if err != nil && err.Error() != last {
			last = err.Error()
			report(err)
		}
		if !Sleep(ctx, pause) {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

// Sleep reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
