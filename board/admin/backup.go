package admin

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
)

// A backup is a tar file. Its last member names its format, and shows that it is whole.
const (
	backupEnd    = "downlink-backup"
	backupFormat = "format 1\n"
)

// Backup writes a consistent copy of the data directory, whether or not the box is
// running. It holds password hashes and keys.
func (s *Session) Backup(ctx context.Context, w io.Writer) error {
	return s.audited(ctx, "backup", s.backup(ctx, w))
}

func (s *Session) backup(ctx context.Context, w io.Writer) error {
	out, now := tar.NewWriter(w), time.Now()
	put := func(name string, size int64, content io.Reader) error {
		err := out.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: now, Format: tar.FormatPAX})
		if err == nil {
			_, err = io.Copy(out, content)
		}
		return errors.Join(err, ctx.Err())
	}
	// Positions first: one that ran ahead of the copied archive would skip messages.
	err := fs.WalkDir(os.DirFS(s.dir.Path), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err == nil && entry.IsDir() && (name == "lost+found" || strings.HasPrefix(name, "restore.")):
			return fs.SkipDir
		case name == path.Join(archiveName, archive.RetainedName):
			return fs.SkipDir // Export copies it
		case path.Dir(name) == archiveName:
			return nil // Export copies these, and they may have been evicted already
		case err != nil || !entry.Type().IsRegular() || disk.IsUnfinished(name) || isFile(w, entry):
			return err
		}
		data, err := s.dir.ReadFile(name)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		return put(name, int64(len(data)), bytes.NewReader(data))
	})
	if err != nil {
		return fmt.Errorf("back up %s: %w", s.dir.Path, err)
	}
	a, err := readArchive(s.dir, s.site.Log)
	if err == nil {
		defer a.Close()
		err = a.Export(func(name string, size int64, content io.Reader) error {
			return put(path.Join(archiveName, name), size, content)
		})
	}
	if err != nil && !errors.Is(err, archive.ErrNoArchive) {
		return fmt.Errorf("back up %s: %w", s.dir.Path, err)
	}
	return errors.Join(put(backupEnd, int64(len(backupFormat)), strings.NewReader(backupFormat)), out.Close())
}

// isFile reports whether w writes to entry, as when the backup goes into the
// directory that it copies.
func isFile(w io.Writer, entry fs.DirEntry) bool {
	f, ok := w.(interface{ Stat() (fs.FileInfo, error) })
	if !ok {
		return false
	}
	ours, errOurs := f.Stat()
	theirs, errTheirs := entry.Info()
	return errOurs == nil && errTheirs == nil && os.SameFile(ours, theirs)
}
