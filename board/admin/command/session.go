package command

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"downlink/archive/disk"
	"downlink/dds/core/retry"
)

// ErrNotRunning is returned by what only a running box can do.
var ErrNotRunning = errors.New("the service is not running")

// A Session runs operations on one data directory. It takes the directory's lock
// only when an operation needs it and no box is running, and keeps it until
// Release. It is for one goroutine.
type Session struct {
	dir  disk.Dir
	log  *slog.Logger
	site *Site
}

// Open returns a session on the directory at path, which need not exist yet.
func Open(path string, log *slog.Logger) *Session {
	return &Session{dir: disk.At(path), log: log}
}

// Release gives up the lock, if the session holds it. The session can be used again.
func (s *Session) Release() error {
	if s.site == nil {
		return nil
	}
	site := s.site
	s.site = nil
	return site.Close()
}

// streams carry an operation's bulk data. Either may be nil.
type streams struct {
	in  io.Reader
	out io.Writer
}

// An operation is defined once, and runs wherever the directory is held.
type operation[In, Out any] struct {
	name string
	// live operations need the running box, and never take the lock.
	live bool
	run  func(ctx context.Context, site *Site, in In, data streams) (Out, error)
}

// none is the argument or result of an operation that has none.
type none struct{}

func (op operation[In, Out]) call(ctx context.Context, s *Session, in In, data streams) (out Out, err error) {
	for waiting := false; s.site == nil; waiting = true {
		conn, err := dialSocket(ctx, s.dir.Path)
		switch {
		case err == nil:
			return op.callRemote(ctx, conn, in, data)
		case !errors.Is(err, ErrNotRunning) || op.live:
			return out, err
		}
		if s.site, err = OpenSite(s.dir, s.log); errors.Is(err, disk.ErrLocked) {
			err = waitForHolder(ctx, s.dir, s.log, waiting)
		}
		if err != nil {
			return out, err
		}
	}
	if op.live {
		return out, ErrNotRunning
	}
	return op.run(ctx, s.site, in, data)
}

// waitForHolder pauses while another command, or a box that is starting or
// stopping, holds the directory.
func waitForHolder(ctx context.Context, dir disk.Dir, log *slog.Logger, said bool) error {
	if !said {
		log.Info("waiting for the process that holds the data directory", "data", dir.Path)
	}
	if !retry.Sleep(ctx, 50*time.Millisecond) {
		return ctx.Err()
	}
	return nil
}

// TakeSite is OpenSite for the service: it waits out a command that holds the
// directory, but fails if another service does.
func TakeSite(ctx context.Context, dir disk.Dir, log *slog.Logger) (*Site, error) {
	for waiting := false; ; waiting = true {
		site, err := OpenSite(dir, log)
		if !errors.Is(err, disk.ErrLocked) || isRunning(ctx, dir) {
			return site, err
		}
		if err := waitForHolder(ctx, dir, log, waiting); err != nil {
			return nil, err
		}
	}
}

func isRunning(ctx context.Context, dir disk.Dir) bool {
	conn, err := dialSocket(ctx, dir.Path)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
