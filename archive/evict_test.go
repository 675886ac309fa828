package archive_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"downlink/archive"
	"downlink/archive/disk"
)

const lap = 5000 // messages that turn the smallest ring

func TestAFullRingWritesOverEvictedFiles(t *testing.T) {
	dir := disk.At(t.TempDir())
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

func TestOneWrongDateDoesNotKeepClientsFromWriting(t *testing.T) {
	clock := fakeClock{wall: epoch.AddDate(0, 1, 0)}
	a := open(t, disk.At(t.TempDir()), clock.options(1))
	history := series(0, lap/2)
	history[1].Received = epoch.AddDate(5, 0, 0)
	must(a.AppendHistory(history))
	for range lap {
		if _, err := a.WritePackets([]archive.Packet{{Stream: "S/TEST", Data: make([]byte, 200)}}); err != nil {
			t.Fatalf("a month after the messages arrived: %v", err)
		}
	}
}
