package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"downlink/archive"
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

// UseDisk has a flashed box erase a USB disk, and move its archive there.
func (s *Session) UseDisk(ctx context.Context, name string) error {
	return s.audited(ctx, fmt.Sprintf("archive disk %.20q erase", name), machine.Find().UseDisk(ctx, name))
}

// RestoreBox is Restore for a flashed box, which goes on receiving until the backup has been read
// and checked. Init then stops the service, a moment after this has returned, and puts it in place.
func (s *Session) RestoreBox(ctx context.Context, backup io.Reader) (archive.Report, error) {
	state, err := machine.Find().State(ctx)
	switch {
	case err != nil:
		return archive.Report{}, err
	case state.DataFault != "":
		return archive.Report{}, errors.New(`the data partition does not mount; "system reset" makes a new one`)
	case state.Disk.Wanted:
		return archive.Report{}, errors.New(`a backup is restored to the card; type "archive disk forget" first`)
	}
	report, err := s.stageRestore(ctx, backup)
	if errors.Is(err, syscall.ENOSPC) {
		err = fmt.Errorf(`%w; the card must hold the backup beside the present archive, which "archive resize" can make smaller`, err)
	}
	if err != nil {
		return report, s.audited(ctx, "restore", errors.Join(err, s.DiscardRestore()))
	}
	return report, s.Do(ctx, machine.FinishRestore)
}
