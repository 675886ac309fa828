package admin

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"downlink/archive/disk"
	"downlink/dds/core/retry"
)

// servicePatience is how long a service may hold a directory and not answer on its socket.
var servicePatience = 20 * time.Second

// markCommand shows others that the directory's holder is a command, which will end by itself.
// The mark is a second kind of lock, so it cannot outlive the process.
func markCommand(dir disk.Dir) (io.Closer, error) {
	f, err := os.Open(dir.Path)
	if err != nil {
		return nil, err
	}
	// Where the file system has no such locks, others give up waiting sooner.
	_ = unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK})
	return f, nil
}

func isHeldByCommand(dir disk.Dir) bool {
	f, err := os.Open(dir.Path)
	if err != nil {
		return false
	}
	defer f.Close()
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	return unix.FcntlFlock(f.Fd(), unix.F_OFD_GETLK, &lock) == nil && lock.Type != unix.F_UNLCK
}

// A lockWait is the wait for another process to give up a directory, or to answer for it.
type lockWait struct {
	dir      disk.Dir
	log      *slog.Logger
	deadline time.Time
}

func (w *lockWait) pause(ctx context.Context) error {
	if w.deadline.IsZero() {
		w.log.Info("waiting for the process that holds the data directory", "data", w.dir.Path)
	}
	if w.deadline.IsZero() || isHeldByCommand(w.dir) {
		w.deadline = time.Now().Add(servicePatience)
	}
	if time.Now().After(w.deadline) {
		return fmt.Errorf("%s is %w, which does not answer on %s; look at the service's log, or restart it", w.dir.Path, disk.ErrLocked, socketName)
	}
	if !retry.Sleep(ctx, 50*time.Millisecond) {
		return ctx.Err()
	}
	return nil
}
