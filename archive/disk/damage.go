package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"syscall"
)

// ErrDamaged means that a file does not hold what it should.
var ErrDamaged = errors.New("is damaged")

// SetAsideSuffix ends the name of a damaged file that was moved out of the way.
const SetAsideSuffix = ".damaged"

// A Quarantine is the one policy for damaged small files: each is set aside, that is
// said, and the program goes on as if the file had never been written. Only the
// holder of a directory's lock gives it one.
type Quarantine struct {
	Log *slog.Logger

	mu    sync.Mutex
	paths []string
}

// Paths returns where the files were that have been set aside.
func (q *Quarantine) Paths() []string {
	q.mu.Lock()
	defer q.mu.Unlock()
	return slices.Clone(q.paths)
}

// Parse reads a file and gives its content to parse. It reports whether there was a
// sound file. One that parse refuses, or that the card cannot give back, is set aside
// if d has a Quarantine, and is ErrDamaged if not.
func (d Dir) Parse(name string, parse func([]byte) error) (found bool, err error) {
	content, err := d.ReadFile(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err == nil:
		err = parse(content)
	case !errors.Is(err, syscall.EIO) && !errors.Is(err, syscall.EISDIR):
		return false, err
	}
	if err == nil || errors.Is(err, ErrFormat) {
		return err == nil, err
	}
	if d.Quarantine == nil {
		return false, fmt.Errorf("%s %w (restore it from a backup, or remove it): %w", d.Join(name), ErrDamaged, err)
	}
	d.Quarantine.setAside(d, name, err)
	return false, nil
}

func (q *Quarantine) setAside(d Dir, name string, cause error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	path := d.Join(name)
	err := d.System.Rename(path, path+SetAsideSuffix)
	if err == nil {
		err = d.Sync()
	}
	known := slices.Contains(q.paths, path)
	if !known {
		q.paths = append(q.paths, path)
	}
	switch {
	case err == nil:
		q.Log.Error("a damaged file was set aside; going on without it", "file", path+SetAsideSuffix, "error", cause)
	case !known:
		q.Log.Error("a damaged file cannot be set aside; going on without it", "file", path, "error", errors.Join(cause, err))
	}
}
