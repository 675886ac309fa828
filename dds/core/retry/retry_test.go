package retry_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"downlink/dds/core/retry"
)

func TestPausesDoubleUntilAnAttemptLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var pauses []int64
		reports, ended := 0, time.Now()
		retry.Forever(ctx, func(context.Context) error {
			pauses = append(pauses, time.Since(ended).Milliseconds())
			switch len(pauses) {
			case 10:
				time.Sleep(time.Minute)
			case 12:
				cancel()
			}
			ended = time.Now()
			return errors.New("refused")
		}, func(error) { reports++ })
		want := []int64{0, 100, 200, 400, 800, 1600, 3200, 6400, 10000, 10000, 100, 200}
		if !slices.Equal(pauses, want) || reports != 2 {
			t.Errorf("paused for %v ms, with %d reports; want %v, and one for each outage", pauses, reports, want)
		}
	})
}
