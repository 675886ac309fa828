// Package board puts the box together: it opens the data directory, runs the
// inputs and the servers that the configuration names, and keeps their health.
// It is exported only for wiring.
package board

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/board/admin"
	"downlink/board/config"
	"downlink/board/input"
	"downlink/dds/core/budget"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
)

// Options say how to start a box.
type Options struct {
	Config config.Source
	// FallBack starts with the last good configuration when the file is broken,
	// and raises an alarm. It is for a box that nobody is standing beside.
	FallBack bool
	Log      slog.Handler
}

// A Box is the running service.
type Box struct {
	site    *admin.Site
	source  config.Source
	log     *slog.Logger
	started time.Time

	events  health.Events
	outages *health.Outages
	clients listener.Table
	budget  *budget.Budget
	inputs  *input.Manager
	cert    certificate
	monitor monitor
	// lastHeard is how long after started a message is known to have come.
	lastHeard atomic.Int64

	// services are configured in this order, and stopped in the reverse.
	services []service
	stops    []func()

	configuring sync.Mutex
	settings    atomic.Pointer[settings]
	configFault atomic.Pointer[error] // why the file is not what is in force

	portsMu sync.Mutex
	ports   []health.Server
}

// A service is a part of the box that follows the configuration.
type service interface {
	// configure starts, adjusts or stops the service. After an error it is called
	// again with the settings that it had before.
	configure(c *config.Config) error
	stop()
}

// A reporter is a service with something to add to the box's health. It is asked
// from any goroutine, also during configure.
type reporter interface {
	report(s *health.Snapshot)
}

// Start runs a box until Stop. ctx bounds only the wait for the data directory.
func Start(ctx context.Context, opts Options) (*Box, error) {
	b := &Box{source: opts.Config, started: time.Now(), budget: budget.New()}
	b.log = slog.New(b.events.Handler(opts.Log))
	first, err := b.firstSettings(opts.FallBack)
	if err != nil {
		return nil, err
	}
	if b.site, err = admin.TakeSite(ctx, disk.At(first.Data), b.log); err != nil {
		return nil, err
	}
	if err := b.start(first, opts.FallBack); err != nil {
		return nil, errors.Join(err, b.Stop())
	}
	b.log.Info("ready", "version", admin.Version(), "data", first.Data)
	return b, nil
}

func (b *Box) start(first *settings, fallBack bool) (err error) {
	b.settings.Store(first)
	audit := startAudit(b) // first, so that every part logs through it
	if err = b.site.OpenArchive(archive.Options{Size: int64(first.Size), Policy: first.ArchivePolicy()}); err != nil {
		return err
	}
	if size := config.Size(b.site.Archive.Stats().Size); first.Size != 0 && size != first.Size {
		b.log.Warn("the archive keeps the size it was made with; \"downlink resize\" changes it", "size", size)
	}
	if b.outages, err = health.OpenOutages(b.site.Dir); errors.Is(err, disk.ErrFormat) {
		return err
	} else if err != nil {
		b.log.Warn("starting a new log of outages", "error", err)
	}
	b.monitor.init(b)
	b.inputs = input.NewManager(b.site.Archive, b.log, b.monitor.poke)
	b.cert.box = b

	dds, err := newDDS(b)
	if err != nil {
		return err
	}
	b.services = slices.Concat([]service{audit, newBudgetService(b.budget), &b.cert, dds}, dataLinkServices(b), webServices(b), beyondServices(b), systemServices(b), []service{feeds{b}, &b.monitor})
	if err = b.applyFirst(first, fallBack); err != nil {
		return err
	}

	b.site.Box = b
	if stop, err := b.site.Listen(); err != nil {
		b.log.Warn("commands cannot reach this service", "error", err)
	} else {
		b.stops = append(b.stops, stop)
	}
	return nil
}

// Stop ends the inputs, then the servers, and flushes the archive.
func (b *Box) Stop() error {
	for _, stop := range b.stops {
		stop()
	}
	b.configuring.Lock()
	defer b.configuring.Unlock()
	for _, s := range slices.Backward(b.services) {
		s.stop()
	}
	if err := b.site.Close(); err != nil {
		return fmt.Errorf("stop: %w", err)
	}
	return nil
}

// Events returns the log after an event's ID.
func (b *Box) Events(after uint64) []health.Event { return b.events.After(after) }

// Capture records the raw bytes of a running input.
func (b *Box) Capture(ctx context.Context, name string, w io.Writer, limit int64) (input.Captured, error) {
	return b.inputs.Capture(ctx, name, w, limit)
}
