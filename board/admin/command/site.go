// Package command holds the operations that the command line and the console
// share. Each runs in the process that holds the data directory: this one if it
// can take the lock, or else the running box, through a Unix socket. The package
// is exported only for wiring.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
)

// archiveName is the archive's folder in the data directory.
const archiveName = "archive"

// Positions returns the folder for state that names sequence numbers. It lies inside
// the archive's, since under another archive those numbers would skip messages.
func (s *Site) Positions() disk.Dir { return s.Dir.Sub(archiveName).Sub("positions") }

// A Site is a data directory that this process holds.
type Site struct {
	Dir      disk.Dir
	Accounts *accounts.Store
	Lists    *netlist.Store
	Log      *slog.Logger
	// Archive is nil until OpenArchive, and Box unless the service is running.
	Archive *archive.Archive
	Box     Box

	lock io.Closer
}

// A Box is what the operations need of the running service.
type Box interface {
	Snapshot() health.Snapshot
	Events(after uint64) []health.Event
	// ConfigFile returns the path and text of the configuration in force.
	ConfigFile() (path string, text []byte)
	// Reconfigure checks a configuration, applies it and saves it. On an error the
	// old one stays in force.
	Reconfigure(text []byte) error
	TestLamps() error
	Capture(ctx context.Context, name string, w io.Writer, limit int64) (input.Captured, error)
}

// OpenSite makes a data directory if need be, and takes its lock or fails with
// disk.ErrLocked.
func OpenSite(dir disk.Dir, log *slog.Logger) (*Site, error) {
	lock, err := lockSite(dir)
	if err != nil {
		return nil, err
	}
	dir.Quarantine = &disk.Quarantine{Log: log}
	s := &Site{Dir: dir, Lists: netlist.Open(dir), Log: log, lock: lock}
	if s.Accounts, err = accounts.Open(dir); err != nil {
		lock.Close()
		return nil, err
	}
	return s, nil
}

func lockSite(dir disk.Dir) (io.Closer, error) {
	if err := dir.Make(); errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("make the data directory (--data names another): %w", err)
	} else if err != nil {
		return nil, fmt.Errorf("make the data directory: %w", err)
	}
	lock, err := dir.System.Lock(dir.Path)
	if err != nil {
		return nil, err
	}
	if err := finishRestore(dir); err != nil {
		lock.Close()
		return nil, err
	}
	return lock, nil
}

// OpenArchive opens the archive, making it if there is none, unless it is open.
func (s *Site) OpenArchive(opts archive.Options) (err error) {
	if s.Archive == nil {
		opts.Log = s.Log
		s.Archive, err = archive.Open(s.Dir.Sub(archiveName), opts)
	}
	return err
}

// Close flushes the archive and gives up the directory.
func (s *Site) Close() (err error) {
	if s.Archive != nil {
		err = s.Archive.Close()
	}
	return errors.Join(err, s.lock.Close())
}

// readArchive opens a view of the archive that changes nothing.
func readArchive(dir disk.Dir, log *slog.Logger) (*archive.Archive, error) {
	return archive.Open(dir.Sub(archiveName), archive.Options{ReadOnly: true, Log: log})
}
