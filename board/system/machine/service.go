package machine

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// tellEvery is how often the service and init trade what they know.
const tellEvery = 3 * time.Second

// A Host is a box that may be a flashed one.
type Host interface {
	Machine() Machine
	Inputs() *input.Manager
	Snapshot() health.Snapshot
}

// Descriptor describes the service that hands init its share of the configuration, and puts
// init's alarms in the box's health.
func Descriptor[H Host]() service.Descriptor[H] {
	defaults := System{Network: Ethernet{Announce: true, ConfirmWithin: setting.Duration(5 * time.Minute)}, Time: Time{GPSBaud: 9600}}
	return service.Describe(service.Info{Name: "system"}, defaults, func(host H) (service.Service[System], error) {
		ctx, cancel := context.WithCancel(context.Background())
		l := &link{host: host, cancel: cancel}
		if IsFlashed() {
			l.running.Go(func() { l.run(ctx) })
		}
		return l, nil
	})
}

// A link is the service's connection with init.
type link struct {
	host    Host
	cancel  context.CancelFunc
	running sync.WaitGroup
	state   atomic.Pointer[State]
}

func (l *link) Configure(box service.Setup, own System) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	if err := l.host.Machine().Configure(ctx, own.ForInit(box.Name)); !errors.Is(err, ErrNotFlashed) {
		return err
	}
	return nil
}

func (l *link) Stop() {
	l.cancel()
	l.running.Wait()
}

func (l *link) run(ctx context.Context) {
	for retry.Sleep(ctx, tellEvery) {
		news := News{Servers: l.host.Snapshot().Servers, MessageTime: l.host.Inputs().MessageTime()}
		state, err := l.host.Machine().Tell(ctx, news)
		if err != nil {
			state.Alarms = []health.Alarm{{Part: health.PartSystem, Subject: "init", Text: "the board's state is unknown: " + err.Error()}}
		}
		l.state.Store(&state)
	}
}

// Report implements service.Reporter.
func (l *link) Report(s *health.Snapshot) {
	state := l.state.Load()
	if state == nil {
		return
	}
	s.Alarms = append(s.Alarms, state.Alarms...)
	if state.Celsius == 0 {
		return
	}
	s.Gauges = append(s.Gauges, health.Gauge{
		Name: "temperature_celsius", Help: "The temperature of a part of the board.", Label: "part", LabelValue: "processor", Value: state.Celsius,
	})
	type temperature struct {
		Part    string  `json:"part"`
		Celsius float64 `json:"celsius"`
	}
	health.AddTable(s, "temperatures", []string{"part", "temperature"}, []temperature{{"processor", state.Celsius}}, func(t temperature) []string {
		return []string{t.Part, Degrees(t.Celsius)}
	})
}

// Degrees writes a temperature for any terminal.
func Degrees(celsius float64) string { return strconv.FormatFloat(celsius, 'f', 1, 64) + " C" }
