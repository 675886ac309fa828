// Package dirwatch tells of the files in a tree as they are finished, through
// inotify. It polls only the directories that are too many for that.
package dirwatch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const events = unix.IN_CLOSE_WRITE | unix.IN_MOVED_TO | unix.IN_CREATE | unix.IN_MODIFY | unix.IN_MOVE_SELF | unix.IN_ONLYDIR

// settle is how long a new name must go unwritten to be taken for a link, which
// is never closed after writing.
const settle = 250 * time.Millisecond

// Limits bound what a large tree costs.
type Limits struct {
	Watches int           // directories that inotify watches
	Sweep   time.Duration // between looks into the others
}

// A Watcher watches one tree.
type Watcher struct {
	root        string
	limits      Limits
	notice      func(string)
	inotify     *os.File
	directories map[int]string       // by watch descriptor
	created     map[string]time.Time // names that may be links, and when each is due

	nextSweep time.Time // zero while every directory is watched
	swept     time.Time // files changed before this have been visited
}

// New returns a Watcher of the tree at root, which must be closed. notice is
// told, in a sentence, of directories that cannot be watched.
func New(root string, limits Limits, notice func(string)) (*Watcher, error) {
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return nil, err
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("watch %s: %w", root, err)
	}
	w := &Watcher{
		root: root, limits: limits, notice: notice, inotify: os.NewFile(uintptr(fd), "inotify"),
		directories: map[int]string{}, created: map[string]time.Time{},
	}
	if err := w.watch(root); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close ends Run.
func (w *Watcher) Close() error { return w.inotify.Close() }

// Run calls visit for each file that is there, in order of name, and then for
// each that is written and closed, moved in or linked in. A file may be visited
// twice. Run returns visit's first error, or the reason why the tree cannot be watched.
func (w *Watcher) Run(visit func(path string) error) error {
	if err := w.scan(w.root, visit); err != nil {
		return err
	}
	buffer := make([]byte, 16<<10)
	for {
		if err := w.visitDue(visit); err != nil {
			return err
		}
		n, err := w.inotify.Read(buffer)
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		// Each record is a struct inotify_event and a name padded with zeros.
		for rest := buffer[:n]; len(rest) >= unix.SizeofInotifyEvent; {
			descriptor, mask := int(int32(binary.NativeEndian.Uint32(rest))), binary.NativeEndian.Uint32(rest[4:])
			end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(rest[12:]))
			name := string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00"))
			if err := w.handle(descriptor, mask, name, visit); err != nil {
				return err
			}
			rest = rest[end:]
		}
	}
}

// visitDue deals with what no event tells of, and sets the time for more of that.
func (w *Watcher) visitDue(visit func(string) error) error {
	now := time.Now()
	if !w.nextSweep.IsZero() && !now.Before(w.nextSweep) {
		if err := w.sweep(visit); err != nil {
			return err
		}
	}
	next := w.nextSweep
	for _, path := range slices.Sorted(maps.Keys(w.created)) {
		if due := w.created[path]; due.After(now) {
			if next.IsZero() || due.Before(next) {
				next = due
			}
			continue
		}
		delete(w.created, path)
		if err := visit(path); err != nil {
			return err
		}
	}
	return w.inotify.SetReadDeadline(next)
}

func (w *Watcher) handle(descriptor int, mask uint32, name string, visit func(string) error) error {
	directory := w.directories[descriptor]
	path := filepath.Join(directory, name)
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		return w.scan(w.root, visit)
	case mask&(unix.IN_IGNORED|unix.IN_MOVE_SELF) != 0 && directory == w.root:
		return fmt.Errorf("%s was removed or moved", w.root)
	case mask&unix.IN_IGNORED != 0:
		delete(w.directories, descriptor)
	case mask&unix.IN_ISDIR != 0 && name != "":
		return w.scan(path, visit)
	case mask&unix.IN_CREATE != 0:
		w.created[path] = time.Now().Add(settle)
	case mask&unix.IN_MODIFY != 0:
		delete(w.created, path)
	case mask&(unix.IN_CLOSE_WRITE|unix.IN_MOVED_TO) != 0:
		delete(w.created, path)
		return visit(path)
	}
	return nil
}

// scan watches each directory before it lists it, so that no file falls between.
func (w *Watcher) scan(top string, visit func(string) error) error {
	return filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			return visit(path)
		}
		if err == nil {
			err = w.watch(path)
		}
		switch {
		case path == w.root:
			return err
		case errors.Is(err, unix.ENOSPC):
			w.startSweeping()
			return nil
		case errors.Is(err, fs.ErrPermission) && filepath.Base(path) != "lost+found":
			w.notice("passes over " + path + ", which it may not read")
			return fs.SkipDir
		case errors.Is(err, fs.ErrPermission), errors.Is(err, fs.ErrNotExist): // tidied away meanwhile
			return fs.SkipDir
		}
		return err
	})
}

// watch fails with ENOSPC at our limit, as at the kernel's.
func (w *Watcher) watch(directory string) error {
	if len(w.directories) >= w.limits.Watches && directory != w.root {
		return unix.ENOSPC
	}
	raw, err := w.inotify.SyscallConn()
	if err != nil {
		return err
	}
	var descriptor int
	if closed := raw.Control(func(fd uintptr) { descriptor, err = unix.InotifyAddWatch(int(fd), directory, events) }); closed != nil {
		return closed
	}
	if err != nil {
		return fmt.Errorf("watch %s: %w", directory, err)
	}
	w.directories[descriptor] = directory
	return nil
}
