package archive_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"downlink/archive"
	"downlink/archive/disk"
)

func wantFinding(t *testing.T, a *archive.Archive, text string) {
	t.Helper()
	if findings := fmt.Sprint(a.Stats().Findings); !strings.Contains(findings, text) {
		t.Errorf("findings are %s; want one that says %q", findings, text)
	}
}

func TestNewestFileIsWrittenAgainWhenItVanishes(t *testing.T) {
	ways := map[string]func(dir disk.Dir, newest string) error{
		"deleted": func(_ disk.Dir, newest string) error { return os.Remove(newest) },
		"moved":   func(_ disk.Dir, newest string) error { return os.Rename(newest, newest+".moved") },
		"replaced": func(_ disk.Dir, newest string) error {
			return errors.Join(os.Remove(newest), os.WriteFile(newest, nil, 0o600))
		},
		"with its folder": func(dir disk.Dir, _ string) error { return os.RemoveAll(dir.Path) },
	}
	for way, vanish := range ways {
		for _, more := range []int{0, 500} {
			t.Run(fmt.Sprint(way, ", then ", more), func(t *testing.T) {
				dir := disk.At(t.TempDir()).Sub("archive")
				a := open(t, dir, archive.Options{})
				add(t, a, series(0, 100)...)
				check(t, vanish(dir, slices.Max(files(dir, "*.seg"))))
				if more == 0 {
					check(t, a.CheckFiles())
				}
				add(t, a, series(100, 100+more)...)
				wantFinding(t, a, "deleted while in use")
				seen := read(t, a, archive.Selection{})
				check(t, a.Close())

				a = open(t, dir, archive.Options{})
				wantData(t, seen, series(0, 100+more)...)
				if held := read(t, a, archive.Selection{}); !slices.Equal(held, seen) {
					t.Errorf("%d of %d messages outlived the stop with their numbers", len(held), len(seen))
				}
			})
		}
	}
}

func TestOtherLossesOfFilesRaiseAnAlarm(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	add(t, a, series(0, 1000)...)
	segments := files(dir, "*.seg")
	check(t, os.Remove(segments[0]))
	check(t, a.CheckFiles())
	wantFinding(t, a, "deleted while in use")

	check(t, os.Truncate(slices.Max(segments), 0))
	first := add(t, a, numbered(1000)).Last
	add(t, a, series(1001, 1010)...)
	wantFinding(t, a, "cut short while in use")
	check(t, a.Close())
	wantData(t, read(t, open(t, dir, archive.Options{}), archive.Selection{After: first - 1}), series(1000, 1010)...)
}

func TestNumbersOfADeletedFileStaySpentAfterAnUncleanStop(t *testing.T) {
	dir, crashed := disk.At(t.TempDir()), disk.At(t.TempDir())
	issued := add(t, open(t, dir, archive.Options{}), series(0, 1000)...).Last
	check(t, os.CopyFS(crashed.Path, os.DirFS(dir.Path)))
	for _, name := range slices.Backward(files(crashed, "*.seg")[1:]) {
		check(t, os.Remove(name))
	}
	a := open(t, crashed, archive.Options{})
	wantFinding(t, a, "file is missing")
	if next := add(t, a, numbered(1000)).Last; next <= issued {
		t.Errorf("number %d was issued again", next)
	}
}

// A failingSystem cannot open segments and indexes for reading while it has an error.
type failingSystem struct {
	disk.System
	err atomic.Pointer[syscall.Errno]
}

func (s *failingSystem) Open(path string, mode disk.Mode) (disk.File, error) {
	if err := s.err.Load(); err != nil && mode == disk.Read {
		return nil, *err
	}
	return s.System.Open(path, mode)
}

func TestFailedLookUpIsNoAnswer(t *testing.T) {
	dir := disk.At(t.TempDir())
	system := &failingSystem{System: dir.System}
	dir.System = system
	a := open(t, dir, archive.Options{})
	add(t, a, series(0, 1000)...)
	check(t, a.Close())
	a = open(t, dir, archive.Options{})

	system.err.Store(new(syscall.EMFILE))
	tally, err := a.AppendMessages(series(0, 500))
	if !errors.Is(err, syscall.EMFILE) || tally.Stored != 0 || a.Stats().Failure == nil {
		t.Fatalf("without descriptors: stored %d copies, error %v, alarm %v", tally.Stored, err, a.Stats().Failure)
	}
	system.err.Store(nil)
	tally = add(t, a, series(0, 1001)...)
	if tally.Stored != 1 || a.Stats().Failure != nil {
		t.Fatalf("with descriptors again: stored %d, alarm %v", tally.Stored, a.Stats().Failure)
	}

	// A file that stays unreadable must not stop the feed for good.
	check(t, a.Close())
	a = open(t, dir, archive.Options{})
	system.err.Store(new(syscall.EIO))
	tally = add(t, a, goes(2, 10, 'G', "new"))
	if tally.Stored != 1 {
		t.Errorf("beside an unreadable file: stored %d; want 1", tally.Stored)
	}
	wantFinding(t, a, "may be stored again")
}

func TestExportOutlastsAShrink(t *testing.T) {
	for shrinkAt := range 3 {
		a := open(t, disk.At(t.TempDir()), archive.Options{Size: 64 << 20})
		add(t, a, series(0, 14_000)...)
		all, copied, puts := read(t, a, archive.Selection{}), disk.At(t.TempDir()), 0
		check(t, a.Export(func(name string, size int64, content io.Reader) error {
			if puts == shrinkAt {
				must(a.Apply(t.Context(), archive.Plan{Size: 3 << 20}))
			}
			puts++
			data := must(io.ReadAll(content))
			if int64(len(data)) != size {
				t.Errorf("%s: %d bytes announced, %d given", name, size, len(data))
			}
			return copied.WriteFile(name, data)
		}))
		restored := open(t, copied, archive.Options{})
		wantNewest(t, read(t, restored, archive.Selection{}), all, len(read(t, a, archive.Selection{})))
		wantSound(t, restored)
	}
}
