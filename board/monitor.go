package board

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"downlink/board/config"
	"downlink/board/monitor/panel"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
)

const (
	// Inputs say when they change. Clients and the archive are looked at this
	// often, and only on a box that has LEDs to show them.
	lampsEvery = 2 * time.Second
	// Upkeep waits at first for the clients that reconnect after a start.
	firstUpkeep, upkeepEvery = time.Minute, 10 * time.Minute
)

// monitor drives the LEDs, records outages and has the archive do its upkeep.
type monitor struct {
	box     *Box
	changed chan struct{}
	pins    panel.Pins
	leds    atomic.Pointer[panel.LEDs]

	lamps, watching, upkeep task
}

func (m *monitor) init(b *Box) {
	m.box, m.changed = b, make(chan struct{}, 1)
	m.recordDowntime()
}

// poke says that something may have changed. It does not block.
func (m *monitor) poke() {
	select {
	case m.changed <- struct{}{}:
	default:
	}
}

func (m *monitor) configure(c *config.Config) error {
	if !m.watching.running() || c.LEDs != m.pins {
		m.lamps.stop()
		leds := panel.Open(c.LEDs, m.box.log)
		m.pins = c.LEDs
		m.leds.Store(leds)
		m.lamps.start(leds.Run)
		m.watching.start(func(ctx context.Context) { m.watch(ctx, leds, c.LEDs != panel.Pins{}) })
	}
	if !m.upkeep.running() {
		m.upkeep.start(m.maintain)
	}
	m.poke()
	return nil
}

func (m *monitor) stop() {
	m.upkeep.stop()
	m.watching.stop()
	m.lamps.stop()
}

func (m *monitor) watch(ctx context.Context, leds *panel.LEDs, hasLamps bool) {
	var tick <-chan time.Time
	if hasLamps {
		tick = time.Tick(lampsEvery)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			leds.Show(m.box.Snapshot().Panel)
		case <-m.changed:
			s := m.box.Snapshot()
			leds.Show(s.Panel)
			if err := m.recordOutages(&s); err != nil {
				m.box.log.Warn("cannot save the log of outages", "error", err)
			}
		}
	}
}

func (m *monitor) recordOutages(s *health.Snapshot) (err error) {
	outages := m.box.outages
	for _, in := range s.Inputs {
		if heard := in.LastMessage; in.Alarm {
			if heard.IsZero() {
				heard = s.Started
			}
			err = errors.Join(err, outages.Begin(in.Name, heard.UTC()))
		} else if !heard.IsZero() {
			err = errors.Join(err, outages.End(in.Name, heard.UTC()))
		}
	}
	for _, outage := range outages.Between(s.Time, time.Time{}) {
		configured := slices.ContainsFunc(s.Inputs, func(in health.Input) bool { return in.Name == outage.Input })
		if outage.Kind == health.InputSilent && !configured {
			err = errors.Join(err, outages.End(outage.Input, s.Time))
		}
	}
	return err
}

// recordDowntime notes the time since the last message, in which a box that was
// off received nothing.
func (m *monitor) recordDowntime() {
	b := m.box
	c, last, now := b.settings.Load(), b.site.Archive.Stats().Newest, time.Now().UTC()
	for _, outage := range b.outages.Between(last, now) {
		if outage.Kind == health.BoxDown {
			last = outage.End // it has been down again since, and that is on record
		}
	}
	if len(c.Inputs) > 0 && !last.IsZero() && now.Sub(last) > max(time.Duration(c.Silence), time.Second) {
		if err := b.outages.Add(health.Outage{Kind: health.BoxDown, Begin: last, End: now}); err != nil {
			b.log.Warn("cannot save the log of outages", "error", err)
		}
	}
}

func (m *monitor) maintain(ctx context.Context) {
	for pause := firstUpkeep; retry.Sleep(ctx, pause); pause = upkeepEvery {
		if err := m.box.site.Archive.Maintain(ctx); err != nil && ctx.Err() == nil {
			m.box.log.Warn("the archive's upkeep failed", "error", err)
		}
	}
}

// TestLamps lights each LED in turn.
func (b *Box) TestLamps() error { return b.monitor.leds.Load().Test() }
