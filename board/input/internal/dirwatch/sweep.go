package dirwatch

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"
	"time"
)

// lag keeps a sweep off files that are still being written, and allows for
// file systems whose times are coarse.
const lag = 2 * time.Second

func (w *Watcher) startSweeping() {
	if !w.nextSweep.IsZero() {
		return
	}
	now := time.Now()
	w.nextSweep, w.swept = now.Add(w.limits.Sweep), now.Add(-lag).Round(0)
	w.notice(fmt.Sprintf("watches %d directories, and looks into the others every %v", len(w.directories), w.limits.Sweep))
}

// sweep visits the files outside the watched directories that have changed since the last sweep.
func (w *Watcher) sweep(visit func(string) error) error {
	from, until := w.swept, time.Now().Add(-lag).Round(0) // by the wall clock, as files are dated
	if until.Before(from) {
		from = time.Time{} // the clock was set back, so times say nothing
	}
	watched := make(map[string]bool, len(w.directories))
	for _, directory := range w.directories {
		watched[directory] = true
	}
	err := filepath.WalkDir(w.root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || watched[filepath.Dir(path)] {
			return nil // tidied away, or told of by scan
		}
		if changed := changeTime(path); changed.Before(from) || !changed.Before(until) {
			return nil
		}
		return visit(path)
	})
	w.nextSweep, w.swept = time.Now().Add(w.limits.Sweep), until
	return err
}

// changeTime returns when a file was last written, moved or linked, or zero if it is gone.
func changeTime(path string) time.Time {
	var status syscall.Stat_t
	if syscall.Lstat(path, &status) != nil {
		return time.Time{}
	}
	return time.Unix(status.Ctim.Unix())
}
