// Package board puts the box together: it opens the data directory, and runs the services that the
// configuration names.
package board

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/board/admin"
	"downlink/board/admin/mirror"
	"downlink/board/admin/operations"
	"downlink/board/alarm"
	"downlink/board/alarm/threshold"
	"downlink/board/config"
	"downlink/board/input"
	"downlink/board/internal/socket"
	"downlink/board/monitor"
	"downlink/board/standby"
	"downlink/dds/core/budget"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// retryEvery is how often a box tries again what has failed, and looks for deleted files.
const retryEvery = 5 * time.Second

// heapSlack is by how many percent the heap may outgrow what is in use. Go's 100 suits a larger machine.
const heapSlack = 30

// Options say how to start a box.
type Options struct {
	// Config needs no Schema.
	Config config.Source
	// FallBack starts with the last good configuration when the file is broken,
	// and raises an alarm. It is for a box that nobody is standing beside.
	FallBack bool
	Log      slog.Handler
}

// A Box is the running service.
type Box struct {
	host    host
	control *socket.Server
	// memoryCeiling is the collector's limit as the environment or a flashed box has set it.
	memoryCeiling int64
	cancel        context.CancelFunc
	background    sync.WaitGroup
}

// Serve runs a box until ctx ends. SIGHUP makes it read its configuration again.
func Serve(ctx context.Context, opts Options) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	defer signal.Stop(hangup)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(heapSlack)
	}
	b, err := Start(ctx, opts)
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangup:
			operations.ReloadConfig(b.host.holder.As(admin.Actor{Name: "SIGHUP"}, &b.host))
		case <-ctx.Done():
			b.host.Log().Info("stopping")
			return b.Stop()
		}
	}
}

// Start runs a box until Stop. It fails only if the configuration, the data directory or the
// archive cannot be had: a service that cannot start is an alarm. ctx bounds the wait for the directory.
func Start(ctx context.Context, opts Options) (*Box, error) {
	b := &Box{memoryCeiling: debug.SetMemoryLimit(-1)}
	h := &b.host
	if err := b.open(ctx, opts); err != nil {
		return nil, err
	}
	if b.apply(h.config.Current()) == nil && opts.FallBack {
		h.config.KeepAsGood()
	}
	b.control = h.holder.Server(h, operations.All(func(info *admin.Info) bool { return info.For != admin.ShellOnly }))
	if err := b.control.Listen(); err != nil {
		h.Log().Warn("commands cannot reach this service", "error", err)
	}
	ctx, b.cancel = context.WithCancel(context.WithoutCancel(ctx))
	b.background.Go(func() { h.monitor.Run(ctx) })
	b.background.Go(func() { h.station.Run(ctx) })
	b.background.Go(func() { b.retryFailures(ctx) })
	h.Log().Info("ready", "version", admin.Version(), "data", h.Data().Path)
	return b, nil
}

func (b *Box) open(ctx context.Context, opts Options) (err error) {
	h, started := &b.host, time.Now()
	log := slog.New(h.events.Handler(opts.Log))
	h.unpublished = slog.New(opts.Log)
	opts.Config.Schema = Schema()
	h.config, err = config.Open(opts.Config, opts.FallBack, b.apply, log)
	if err != nil {
		return err
	}
	if fault := h.config.Fault(); fault != nil {
		log.Error("the configuration is not in force", "error", fault)
	}
	first := h.config.Current()
	h.holder, err = admin.Hold(ctx, disk.At(first.Data), log)
	if err != nil {
		return err
	}
	h.archive, err = archive.Open(h.holder.ArchiveDir(), archive.Options{Size: int64(first.Size), Policy: first.ArchivePolicy(), Log: log})
	if err != nil {
		return errors.Join(err, h.holder.Close())
	}
	if size := setting.Size(h.archive.Stats().Size); first.Size != 0 && size != first.Size {
		log.Warn(`the archive keeps the size it was made with; "downlink resize" changes it`, "size", size)
	}
	h.budget = budget.New()
	h.alarms = alarm.NewStore(h.Data(), &h.bell, log)
	h.thresholds = threshold.NewBook(h.Data(), h.Lists())
	h.station = standby.New(h)
	h.Share().Shelves = append(h.Share().Shelves, mirror.Shelves(h.config, h.thresholds)...)
	h.Share().ServeLink = h.station.Serve
	h.inputs = input.NewManager(h.archive, log, h.bell.Ring)
	h.monitor = &monitor.Monitor{Archive: h.archive, Inputs: h.inputs, Outages: h.Outages(), Bell: &h.bell, Log: log, Started: started, Data: h.Data()}
	h.monitor.Resume()
	h.runner = service.NewRunner(h, services, service.Shared{Budget: h.budget, Clients: &h.clients, TLS: h.TLS(), Log: log, HasPartners: h.Accounts().HasPartners})
	h.Accounts().OnChange(h.clients.EnforcePolicies)
	return nil
}

func (b *Box) apply(c *config.Config) error {
	h := &b.host
	defer h.bell.Ring()
	h.archive.SetPolicy(c.ArchivePolicy())
	h.budget.SetMemory(c.MemoryForClients())
	debug.SetMemoryLimit(min(b.memoryCeiling, h.budget.ProcessMemory()))
	defer func() { _ = h.alarms.Commit() }() // for those that the new settings withdraw; the store tells of a failure
	return h.runner.Apply(&c.Services)
}

// retryFailures logs nothing, since each of these faults is an alarm or has been logged already.
func (b *Box) retryFailures(ctx context.Context) {
	for retry.Sleep(ctx, retryEvery) {
		b.host.runner.Retry()
		b.host.config.RetrySaving()
		_ = b.host.alarms.Commit()
		_ = b.control.Listen()
		_ = b.host.archive.CheckFiles()
	}
}

// Snapshot returns the box's health.
func (b *Box) Snapshot() health.Snapshot { return b.host.Snapshot() }

// Stop ends the inputs, then the servers, and flushes the archive.
func (b *Box) Stop() error {
	b.cancel()
	b.background.Wait()
	b.control.Close()
	b.host.runner.Stop()
	debug.SetMemoryLimit(b.memoryCeiling)
	if err := errors.Join(b.host.archive.Close(), b.host.holder.Close()); err != nil {
		return fmt.Errorf("stop: %w", err)
	}
	return nil
}
