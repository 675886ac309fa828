package simulated

import (
	"context"
	"fmt"
	"io"
	"time"

	"downlink/archive/dcp"
)

// The rates that Run takes, in messages a second.
const (
	RealRate = 12 // the whole GOES system, at a million messages a day
	minRate  = 0.001
	maxRate  = 1e6
)

const (
	keepAliveAfter = 10 * time.Second
	maxWrite       = 64 << 10
)

// Run writes messages to w as DAMS-NT, dated now and at the given rate, with
// keep-alives in long pauses. It returns nil when ctx ends; to end it during a
// blocked write, close w too.
func (g *Generator) Run(ctx context.Context, w io.Writer, perSecond float64) error {
	if !(perSecond >= minRate && perSecond <= maxRate) {
		return fmt.Errorf("simulated rate is %v messages a second; use %v to %.0f", perSecond, minRate, maxRate)
	}
	interval := time.Duration(float64(time.Second) / perSecond)
	var wire []byte
	for due := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(min(time.Until(due), keepAliveAfter)):
		}
		now := time.Now()
		if now.Sub(due) > time.Second { // do not make up for a stall or a suspended host
			due = now
		}
		for wire = wire[:0]; !due.After(now) && len(wire) < maxWrite; due = due.Add(interval) {
			m := g.Next(now)
			wire = m.AppendDAMSNT(wire)
		}
		if len(wire) == 0 {
			wire = append(wire, dcp.DAMSNTKeepAlive...)
		}
		if _, err := w.Write(wire); err != nil && ctx.Err() == nil {
			return fmt.Errorf("simulated demodulator: %w", err)
		}
	}
}
