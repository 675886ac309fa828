// Package relocate moves an archive from one disk to another, and makes the one that stands in for
// an archive whose disk is missing.
package relocate

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
)

// A Copier copies an archive's folder in two passes, so that its service need be stopped only for
// the few files that change during the first. The copy keeps every number and position.
type Copier struct {
	from, to string
	// settled has the files that had been left alone for a while when they were copied.
	settled map[string]fs.FileInfo
}

// NewCopier returns a copier between two folders.
func NewCopier(from, to string) *Copier {
	return &Copier{from: from, to: to, settled: map[string]fs.FileInfo{}}
}

// CopyMost may run beside the service.
func (c *Copier) CopyMost() error {
	return walk(c.from, func(name string, info fs.FileInfo) error {
		target := disk.At(filepath.Join(c.to, name))
		if info.IsDir() {
			return target.Make()
		}
		if old, ok := c.settled[name]; ok && old.Size() == info.Size() && old.ModTime().Equal(info.ModTime()) {
			return nil
		}
		// A write in the same tick of the clock would leave the file's time as it is.
		delete(c.settled, name)
		if time.Since(info.ModTime()).Abs() > time.Second {
			c.settled[name] = info
		}
		source, err := os.Open(filepath.Join(c.from, name))
		if err != nil {
			return err
		}
		defer source.Close()
		return disk.At(filepath.Dir(target.Path)).Build(info.Name(), func(f disk.File) error {
			_, err := io.Copy(io.NewOffsetWriter(f, 0), source)
			return err
		})
	})
}

// Finish makes the copy exact, and returns its newest sequence number. The service must be stopped.
func (c *Copier) Finish() (newest uint64, err error) {
	if err := c.CopyMost(); err != nil {
		return 0, err
	}
	err = walk(c.to, func(name string, _ fs.FileInfo) error {
		if _, err := os.Stat(filepath.Join(c.from, name)); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		evicted := filepath.Join(c.to, name)
		return errors.Join(os.RemoveAll(evicted), disk.At(filepath.Dir(evicted)).Sync())
	})
	if err != nil {
		return 0, err
	}
	return newestIn(disk.At(c.to))
}

// walk passes over the files that go away under it.
func walk(root string, visit func(name string, info fs.FileInfo) error) error {
	return fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		if err == nil && !disk.IsUnfinished(name) {
			err = visit(name, info)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func newestIn(dir disk.Dir) (uint64, error) {
	a, err := archive.Open(dir, archive.Options{ReadOnly: true})
	if err != nil {
		return 0, err
	}
	defer a.Close()
	return a.Newest(), nil
}
