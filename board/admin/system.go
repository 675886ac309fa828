package admin

import (
	"context"
	"io"
	"time"

	"downlink/board/system/machine"
)

// These acts are init's, and work while the service is down.

// SetClock sets a flashed box's clock.
func (s *Session) SetClock(ctx context.Context, now time.Time) error {
	return s.audited(ctx, "time set "+now.UTC().Format(time.DateTime), machine.Find().SetClock(ctx, now))
}

// Install writes an update to a flashed box's spare slot, and returns its version.
func (s *Session) Install(ctx context.Context, file io.Reader) (string, error) {
	version, err := machine.Find().Install(ctx, file)
	if err != nil {
		return "", s.audited(ctx, "update", err)
	}
	s.Audit(ctx, "installed "+version)
	return version, nil
}

// Do has a flashed box restart its service, reboot or power off.
func (s *Session) Do(ctx context.Context, action machine.Action) error {
	return s.audited(ctx, string(action), machine.Find().Do(ctx, action))
}
