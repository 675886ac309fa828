// Package dirwatch tells of the files in a tree as they are finished, through
// inotify and so without polling.
package dirwatch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// maxDirectories allows for one a day over ten years.
const maxDirectories = 4096

const events = unix.IN_CLOSE_WRITE | unix.IN_MOVED_TO | unix.IN_CREATE | unix.IN_MOVE_SELF | unix.IN_ONLYDIR

// A Watcher watches one tree.
type Watcher struct {
	root        string
	inotify     *os.File
	directories map[int]string // by watch descriptor
}

// New returns a Watcher of the tree at root, which must be closed.
func New(root string) (*Watcher, error) {
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return nil, err
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("watch %s: %w", root, err)
	}
	w := &Watcher{root: root, inotify: os.NewFile(uintptr(fd), "inotify"), directories: map[int]string{}}
	if err := w.watch(root); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close ends Run.
func (w *Watcher) Close() error { return w.inotify.Close() }

// Run calls visit for each file that is there, in order of name, and then for
// each that is written and closed or moved in. A file may be visited twice. Run
// returns visit's first error, or the reason why the tree cannot be watched.
func (w *Watcher) Run(visit func(path string) error) error {
	if err := w.scan(w.root, visit); err != nil {
		return err
	}
	buffer := make([]byte, 16<<10)
	for {
		n, err := w.inotify.Read(buffer)
		if err != nil {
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

func (w *Watcher) handle(descriptor int, mask uint32, name string, visit func(string) error) error {
	directory := w.directories[descriptor]
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		return w.scan(w.root, visit)
	case mask&(unix.IN_IGNORED|unix.IN_MOVE_SELF) != 0 && directory == w.root:
		return fmt.Errorf("%s was removed or moved", w.root)
	case mask&unix.IN_IGNORED != 0:
		delete(w.directories, descriptor)
	case mask&unix.IN_ISDIR != 0 && name != "":
		return w.scan(filepath.Join(directory, name), visit)
	case mask&(unix.IN_CLOSE_WRITE|unix.IN_MOVED_TO) != 0:
		return visit(filepath.Join(directory, name))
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
		if path != w.root && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)) {
			return fs.SkipDir // tidied away meanwhile, or lost+found
		}
		return err
	})
}

func (w *Watcher) watch(directory string) error {
	if len(w.directories) > maxDirectories {
		return fmt.Errorf("%s holds more than %d directories", w.root, maxDirectories)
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
