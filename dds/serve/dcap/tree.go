package dcap

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"path"
	"syscall"
	"time"

	"downlink/archive"
)

const (
	messagesFolder = "/messages"
	importFolder   = "/import"
)

// An info describes a file or folder.
type info struct {
	path     string
	mode     fs.FileMode
	size     int64
	modified time.Time
}

func (i info) inode() uint32 { return crc32.ChecksumIEEE([]byte(i.path)) >> 1 }

// A period is a year, month, day or hour, in UTC.
type period struct {
	level int
	start time.Time
}

var levels = [...]struct {
	layout              string
	years, months, days int
}{
	{messagesFolder + "/2006", 1, 0, 0},
	{messagesFolder + "/2006/01", 0, 1, 0},
	{messagesFolder + "/2006/01/02", 0, 0, 1},
	{messagesFolder + "/2006/01/02/15.dcp", 0, 0, 0},
}

func parsePeriod(name string) (period, bool) {
	for level := range levels {
		if start, err := time.Parse(levels[level].layout, name); err == nil {
			p := period{level, start}
			return p, p.path() == name
		}
	}
	return period{}, false
}

func (p period) path() string { return p.start.Format(levels[p.level].layout) }
func (p period) isHour() bool { return p.level == len(levels)-1 }

func (p period) next() period {
	if p.isHour() {
		return period{p.level, p.start.Add(time.Hour)}
	}
	l := levels[p.level]
	return period{p.level, p.start.AddDate(l.years, l.months, l.days)}
}

func (p period) selection() archive.Selection {
	// The zero time would be an open end.
	since := max(p.start.UnixMicro(), time.Time{}.UnixMicro()+1)
	return archive.Selection{Kinds: archive.GOES, Received: archive.Span{Since: time.UnixMicro(since), Until: p.next().start.Add(-time.Microsecond)}}
}

// A tree presents the archive as folders and files. A period exists if a GOES message arrived in it.
type tree struct{ archive *archive.Archive }

var errNoSuchFile = fail(syscall.ENOENT, "No such file")

func (t tree) stat(ctx context.Context, name string) (info, error) {
	folder := info{path: name, mode: fs.ModeDir | 0o555, modified: time.Now()}
	switch name {
	case "/", messagesFolder:
		return folder, nil
	case importFolder:
		folder.mode |= 0o222
		return folder, nil
	}
	p, ok := parsePeriod(name)
	if !ok {
		return info{}, errNoSuchFile
	}
	found := info{path: name, mode: 0o444}
	err := t.archive.Each(ctx, p.selection(), func(r *archive.Record) archive.Step {
		if !p.isHour() {
			found.mode, found.modified = folder.mode, r.Received()
			return archive.TakeLast
		}
		found.size += int64(r.Len())
		found.noteArrival(r)
		return archive.Take
	})
	if err == nil && found.modified.IsZero() {
		err = errNoSuchFile
	}
	return found, err
}

func (i *info) noteArrival(r *archive.Record) {
	if received := r.Received(); received.After(i.modified) {
		i.modified = received
	}
}

// candidates returns the paths that a folder may hold.
func (t tree) candidates(folder string) (names []string) {
	if folder == "/" {
		return []string{importFolder, messagesFolder}
	}
	var first period
	var end time.Time
	if p, ok := parsePeriod(folder); ok {
		first, end = period{p.level + 1, p.start}, p.next().start
	} else if held := t.archive.Stats(); folder == messagesFolder && held.Messages > 0 {
		first, end = period{0, time.Date(held.Oldest.Year(), 1, 1, 0, 0, 0, 0, time.UTC)}, held.Newest.Add(time.Second)
	}
	for p := first; p.start.Before(end); p = p.next() {
		names = append(names, p.path())
	}
	return names
}

// A listing is a folder, which a client reads like a file.
type listing struct {
	info info
	text []byte
}

func (t tree) openListing(ctx context.Context, name string) (file, error) {
	folder, err := t.stat(ctx, name)
	if err != nil {
		return nil, err
	} else if !folder.mode.IsDir() {
		return nil, fail(syscall.ENOTDIR, "Not a directory")
	}
	l := &listing{info: folder}
	for _, candidate := range t.candidates(name) {
		entry, err := t.stat(ctx, candidate)
		if errors.Is(err, errNoSuchFile) {
			continue
		} else if err != nil {
			return nil, err
		}
		kind := 'f'
		if entry.mode.IsDir() {
			kind = 'd'
		}
		l.text = fmt.Appendf(l.text, "%024X:%c:%d:%s\n", entry.inode(), kind, entry.size, path.Base(candidate))
	}
	l.info.size = int64(len(l.text))
	return l, nil
}

func (l *listing) describe() info { return l.info }
func (l *listing) close()         {}

func (l *listing) read(_ context.Context, offset int64) ([]byte, error) { return l.text[offset:], nil }
