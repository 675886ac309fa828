package boot

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"downlink/board/admin"
	"downlink/board/system/machine"
	"downlink/board/system/update"
	"downlink/dds/core/health"
)

// audit records one of init's own acts.
func (b *box) audit(what string) {
	b.log.Info(what)
	session(b.log).Audit(context.Background(), what)
}

// State implements machine.Machine.
func (b *box) State(context.Context) (s machine.State, err error) {
	s = machine.State{
		Board: b.system.Board, PasswordReset: b.passwordReset.Load(), Watchdog: b.watch.armed,
		Restarts: int(b.service.exits.Load()), Network: b.network.State(), Clock: b.clock.State(),
	}
	s.Memory, s.MemoryFree = memory()
	for _, pattern := range []string{"/dev/spidev*", "/dev/gpiochip*"} {
		found, _ := filepath.Glob(pattern) // the patterns are sound
		s.Devices = append(s.Devices, found...)
	}
	s.Card, err = b.card.state()
	for i := range s.Slots {
		var unread error
		s.Slots[i], unread = b.describeSlot(update.Slot(i))
		err = errors.Join(err, unread)
	}
	return s, err
}

// Log implements machine.Machine.
func (b *box) Log(context.Context) ([]health.Event, error) { return b.events.After(0), nil }

// Configure implements machine.Machine.
func (b *box) Configure(_ context.Context, s machine.Settings) error {
	b.network.Configure(s)
	return nil
}

// SetClock implements machine.Machine.
func (b *box) SetClock(_ context.Context, now time.Time) error {
	return b.clock.Set(now, "the console")
}

// Do implements machine.Machine.
func (b *box) Do(_ context.Context, action machine.Action) error {
	const timeToSayGoodbye = time.Second
	switch action {
	case machine.Reboot, machine.PowerOff:
		time.AfterFunc(timeToSayGoodbye, func() { b.end(action) })
	case machine.RestartService:
		time.AfterFunc(timeToSayGoodbye, b.service.restart)
	case machine.EndPasswordReset:
		b.passwordReset.Store(false)
	default:
		return fmt.Errorf("init does not know how to %q", action)
	}
	return nil
}

// session reaches the service. Init changes no configuration, so it needs no schema.
func session(log *slog.Logger) *admin.Session {
	return admin.Site{Data: dataDir, Log: log}.Open(admin.Actor{Name: "init"})
}
