package service

import (
	"context"
	"reflect"
	"sync/atomic"

	"downlink/dds/core/health"
)

// A Job works until its context ends. It may be a Reporter too.
type Job interface{ Run(ctx context.Context) }

// JobFunc is a Job that reports nothing.
type JobFunc func(ctx context.Context)

// Run implements Job.
func (f JobFunc) Run(ctx context.Context) { f(ctx) }

// A Slot runs one job, and starts it afresh when what it was made from, a K, changes.
// The zero value is empty. Report is for any goroutine, the other methods for one.
type Slot[K any] struct {
	key    *K
	job    atomic.Pointer[Job]
	cancel context.CancelFunc
	done   chan struct{}
}

// Set does nothing if key is what it was. Otherwise it stops the job, and runs the one that
// start returns, if any.
func (s *Slot[K]) Set(key K, start func() (Job, error)) error {
	if s.key != nil && reflect.DeepEqual(*s.key, key) {
		return nil
	}
	s.Stop()
	job, err := start()
	if err != nil {
		return err
	}
	s.key = &key
	if job == nil {
		return nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	s.cancel, s.done = cancel, done
	s.job.Store(&job)
	go func() {
		defer close(done)
		job.Run(ctx)
	}()
	return nil
}

// Stop ends the job, and waits for it.
func (s *Slot[K]) Stop() {
	s.key = nil
	if s.job.Swap(nil) != nil {
		s.cancel()
		<-s.done
	}
}

// Job returns the job that is running, or nil.
func (s *Slot[K]) Job() Job {
	if job := s.job.Load(); job != nil {
		return *job
	}
	return nil
}

// Report implements Reporter.
func (s *Slot[K]) Report(snapshot *health.Snapshot) {
	if reporter, ok := s.Job().(Reporter); ok {
		reporter.Report(snapshot)
	}
}

// DescribeJob is Describe for a service that is only a Restarting job.
func DescribeJob[H any, S Settings](info Info, defaults S, start func(host H, box Setup, own S) (Job, error)) Descriptor[H] {
	return Describe(info, defaults, func(host H) (Service[S], error) {
		return Restarting(func(box Setup, own S) (Job, error) { return start(host, box, own) }), nil
	})
}

// Restarting returns a Service that is one job. start is called again when the settings or the
// box's name change, and returns nil where the feature is off.
func Restarting[S any](start func(box Setup, own S) (Job, error)) Service[S] {
	return &restarting[S]{start: start}
}

type restarting[S any] struct {
	Slot[named[S]]
	start func(Setup, S) (Job, error)
}

type named[S any] struct {
	box string
	own S
}

func (r *restarting[S]) Configure(box Setup, own S) error {
	return r.Set(named[S]{box.Name, own}, func() (Job, error) { return r.start(box, own) })
}
