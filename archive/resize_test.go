package archive_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
)

// wantNewest checks that rows are the last of all, and at least so many.
func wantNewest(t *testing.T, rows, all []row, least int) {
	t.Helper()
	if len(rows) < least || len(rows) > len(all) || !slices.Equal(rows, all[len(all)-len(rows):]) {
		t.Fatalf("holds %d records; want at least the newest %d of %d, with their numbers", len(rows), least, len(all))
	}
}

func TestResize(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{Size: 128 << 20})
	add(t, a, series(0, 20_000)...)
	all := read(t, a, archive.Selection{})
	reader := a.Cursor(archive.Selection{After: 18_000})
	check(t, reader.Read(t.Context(), func(*archive.Record) archive.Step { return archive.Leave }))

	evicted := must(a.Apply(t.Context(), archive.Plan{Size: archive.MinSize}))
	rows := read(t, a, archive.Selection{})
	wantNewest(t, rows, all, 3000)
	if used := bytesOnDisk(dir); used > archive.MinSize || evicted != len(all)-len(rows) {
		t.Errorf("%d bytes on disk, %d evicted, %d held", used, evicted, len(rows))
	}
	next := uint64(18_001)
	if err := reader.Read(t.Context(), func(r *archive.Record) archive.Step {
		if r.Seq == next {
			next++
		}
		return archive.Take
	}); !errors.Is(err, io.EOF) || next != 20_001 {
		t.Errorf("a reader across the resize came to %d: %v", next, err)
	}

	must(a.Apply(t.Context(), archive.Plan{Size: 8 << 20}))
	add(t, a, series(20_000, 35_000)...)
	check(t, a.Close())
	a = open(t, dir, archive.Options{})
	wantData(t, read(t, a, archive.Selection{}), series(20_000-len(rows), 35_000)...)
	wantSound(t, a)
}

func TestMergingAfterAResizeThatCouldNotSaveItsIndexes(t *testing.T) {
	card := powercut.New(1)
	a := open(t, card.Dir("a"), archive.Options{Size: 32 << 20})
	msgs := series(0, 1500)
	add(t, a, msgs...)
	must(a.Apply(t.Context(), archive.Plan{Size: 8 << 20})) // seals the segment, with an index
	add(t, a, series(1500, 1510)...)
	card.FailWith(func(_ powercut.Op, path string) error {
		if strings.Contains(path, ".idx") {
			return syscall.ENOSPC
		}
		return nil
	})
	must(a.Apply(t.Context(), archive.Plan{Size: archive.MinSize}))
	if tally := add(t, a, msgs...); tally.Duplicates != len(msgs) {
		t.Errorf("the same messages again: %+v", tally)
	}
}

func TestResizeCanBeCutAtEveryStep(t *testing.T) {
	msgs := series(0, 5000)
	for ops, finished := 0, false; !finished; ops += 1 + ops/20 {
		card := powercut.New(uint64(ops))
		a := open(t, card.Dir("a"), archive.Options{Size: 32 << 20})
		add(t, a, msgs...)
		check(t, a.Flush())
		all := read(t, a, archive.Selection{})
		card.CutAfter(ops)
		_, err := a.Apply(t.Context(), archive.Plan{Size: archive.MinSize})
		finished = err == nil && !card.IsOff()
		card.Reboot()

		a = open(t, card.Dir("a"), archive.Options{})
		stats, least := a.Stats(), 3000
		if stats.Size != archive.MinSize {
			least = len(all)
		}
		wantNewest(t, read(t, a, archive.Selection{}), all, least)
		if report := must(a.Check(t.Context(), nil)); !report.Sound() || stats.Used > stats.Size {
			t.Fatalf("cut after %d steps: %d of %d bytes used, %v", ops, stats.Used, stats.Size, report.Findings)
		}
	}
}

func TestExportedCopyNeverReusesANumber(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{})
	add(t, a, series(0, 3000)...)
	all := read(t, a, archive.Selection{})
	copies := []disk.Dir{disk.At(t.TempDir()), disk.At(t.TempDir())}
	n := 3000
	check(t, a.Export(func(name string, _ int64, content io.Reader) error {
		add(t, a, series(n, n+100)...) // the ring moves on beneath the copy
		n += 100
		data := must(io.ReadAll(content))
		check(t, copies[0].WriteFile(name, data))
		return copies[1].WriteFile(name, data)
	}))

	issued := a.Newest()
	for i, dir := range copies {
		check(t, archive.Renumber(dir, time.Duration(i)*time.Minute, disk.At(t.TempDir())))
		restored := open(t, dir, archive.Options{})
		wantNewest(t, read(t, restored, archive.Selection{}), all, 2000)
		wantSound(t, restored)
		last := add(t, restored, numbered(n)).Last
		if last < issued+1_000_000 {
			t.Errorf("copy %d issued %d, close to %d", i, last, issued)
		}
		issued = last
	}
}
