package archive_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
)

const lap = 5000 // messages that turn the smallest ring

func TestAFullRingWritesOverEvictedFiles(t *testing.T) {
	t.Run("simulated", func(t *testing.T) { wantWrittenOver(t, powercut.New(1).Dir("archive")) })
	dir := disk.At(t.TempDir())
	var host unix.Statfs_t
	check(t, unix.Statfs(dir.Path, &host))
	if host.Type == unix.EXT4_SUPER_MAGIC {
		t.Run("ext4", func(t *testing.T) { wantWrittenOver(t, dir) })
	}
}

func wantWrittenOver(t *testing.T, dir disk.Dir) {
	a := open(t, dir, archive.Options{})
	add(t, a, series(0, lap)...)
	before := a.Stats()
	const more = 1000
	for n := lap; n < lap+more; n++ {
		add(t, a, numbered(n))
		check(t, a.Flush())
	}
	after := a.Stats()
	written := int(after.BytesWritten - before.BytesWritten)
	if perMessage := int(after.Used) / int(after.Messages); written > more*perMessage*5/4 {
		t.Errorf("wrote %d bytes for %d messages that take %d each, so zeros went ahead of them", written, more, perMessage)
	}
	// The writer is still open, so this is what a start after a crash finds among the old records.
	crashed := open(t, dir, archive.Options{ReadOnly: true})
	wantData(t, read(t, crashed, archive.Selection{}), series(lap+more-int(after.Messages), lap+more)...)
	wantSound(t, crashed)
}

func TestAFileThatAnotherProgramHoldsIsNotWrittenOver(t *testing.T) {
	holds := map[string]func(t *testing.T, path string) (content func() []byte){
		"open": func(t *testing.T, path string) func() []byte {
			f := must(os.Open(path))
			t.Cleanup(func() { f.Close() })
			return func() []byte { return must(io.ReadAll(f)) }
		},
		"mapped": func(t *testing.T, path string) func() []byte {
			f := must(os.Open(path))
			defer f.Close()
			mapped := must(unix.Mmap(int(f.Fd()), 0, int(must(f.Stat()).Size()), unix.PROT_READ, unix.MAP_SHARED))
			t.Cleanup(func() { check(t, unix.Munmap(mapped)) })
			return func() []byte { return mapped }
		},
		"linked": func(t *testing.T, path string) func() []byte {
			link := filepath.Join(t.TempDir(), "snapshot")
			check(t, os.Link(path, link))
			return func() []byte { return must(os.ReadFile(link)) }
		},
	}
	for name, hold := range holds {
		t.Run(name, func(t *testing.T) {
			dir := disk.At(t.TempDir())
			a := open(t, dir, archive.Options{})
			add(t, a, series(0, lap)...)
			oldest := files(dir, "*.seg")[0]
			want, content := must(os.ReadFile(oldest)), hold(t, oldest)
			add(t, a, series(lap, 2*lap)...)
			if !bytes.Equal(content(), want) {
				t.Error("its content has changed")
			}
			if used := bytesOnDisk(dir); used > archive.MinSize {
				t.Errorf("the archive takes %d bytes", used)
			}
			wantSound(t, a)
		})
	}
}

func TestOneWrongDateNeitherStopsClientsNorExposesYoungMessages(t *testing.T) {
	for _, young := range []int{0, 10} {
		for wrong := range 3 {
			clock := fakeClock{wall: epoch.AddDate(0, 1, 0)}
			a := open(t, disk.At(t.TempDir()), clock.options(1))
			add(t, a, series(100, 100+young)...)
			history := series(0, 3)
			history[wrong].Received = epoch.AddDate(5, 0, 0)
			must(a.AppendHistory(history))
			_, err := a.WritePackets(slices.Repeat([]archive.Packet{{Stream: "S/TEST", Data: make([]byte, 200)}}, lap))
			if refused := errors.Is(err, archive.ErrKeep); refused != (young > 0) || !refused && err != nil {
				t.Errorf("with %d young messages and number %d of three old ones misdated: %v", young, wrong, err)
			}
		}
	}
}

// Samples that look like the starts of records would make the scan after a crash take many seconds.
func TestAFileThatHeldPacketsIsNotWrittenOver(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	samples := bytes.Repeat([]byte{0, 0xD7}, 100)
	must(a.WritePackets(slices.Repeat([]archive.Packet{{Stream: "S/TEST", Data: samples}}, lap)))
	for n, rolls := 0, a.Stats().OldestSeq; a.Stats().OldestSeq == rolls; n++ {
		add(t, a, numbered(n))
	}
	if segments := files(dir, "*.seg"); bytes.Contains(must(os.ReadFile(segments[len(segments)-1])), samples) {
		t.Error("the new segment holds old samples")
	}
}
