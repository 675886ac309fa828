package panel

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"downlink/dds/core/health"
	"downlink/dds/core/retry"
	"downlink/dds/core/service"
)

// lookEvery is for clients and the archive, which ring no bell. Only a box with LEDs looks.
const lookEvery = 2 * time.Second

// Check finds no fault: a box receives as well without an LED that cannot be opened.
func (Pins) Check() error { return nil }

// A Host is what the lamps need of the box.
type Host interface {
	Lamps() *Lamps
	Snapshot() health.Snapshot
	Bell() *health.Bell
	Log() *slog.Logger
}

// Lamps are a box's LEDs, whichever pins the configuration gives them. The zero value has none.
type Lamps struct {
	slot service.Slot[Pins]
}

// Test lights each LED in turn, or fails with ErrNoLEDs.
func (l *Lamps) Test() error {
	if job, ok := l.slot.Job().(lampJob); ok {
		return job.leds.Test()
	}
	return ErrNoLEDs
}

// Descriptor describes the service that shows the box's health on its LEDs.
func Descriptor[H Host]() service.Descriptor[H] {
	return service.Describe(service.Info{Name: "leds", Table: "leds"}, Pins{}, func(host H) (service.Service[Pins], error) {
		return lampService{&host.Lamps().slot, host}, nil
	})
}

type lampService struct {
	*service.Slot[Pins]
	host Host
}

func (s lampService) Configure(_ service.Setup, pins Pins) error {
	return s.Set(pins, func() (service.Job, error) {
		if pins == (Pins{}) {
			return nil, nil
		}
		return lampJob{Open(pins, s.host.Log()), s.host}, nil
	})
}

type lampJob struct {
	leds *LEDs
	host Host
}

func (j lampJob) Run(ctx context.Context) {
	var driving sync.WaitGroup
	defer driving.Wait()
	driving.Go(func() { j.leds.Run(ctx) })
	for ctx.Err() == nil {
		changed := j.host.Bell().Next()
		j.leds.Show(j.host.Snapshot().Panel)
		retry.Await(ctx, changed, lookEvery)
	}
}
