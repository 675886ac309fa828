package position_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
	"downlink/archive/position"
)

func open(t *testing.T, dir disk.Dir) *archive.Archive {
	t.Helper()
	a, err := archive.Open(dir, archive.Options{Size: archive.MinSize, Policy: archive.Policy{Flush: time.Hour}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { a.Close() })
	return a
}

func write(a *archive.Archive, label string, count int) error {
	packets := make([]archive.Packet, count)
	for i := range packets {
		packets[i] = archive.Packet{Stream: "S", Data: fmt.Appendf(nil, "%s %1000d", label, i)}
	}
	_, err := a.WritePackets(packets)
	return err
}

func ownNumber(seq uint64) disk.Anchor { return disk.Anchor{Seq: seq} }

func TestPlaceIsNeverAheadOfTheArchiveAfterAPowerCut(t *testing.T) {
	for seed := range uint64(200) {
		card := powercut.New(seed)
		a := open(t, card.Dir("archive"))
		keeper := position.New[uint64](a, card.Dir("positions"), "place.json")
		card.CutAfter(int(seed % 50))
		for write(a, "packet", 3) == nil && keeper.Save(a.Newest()) == nil {
			continue
		}
		card.Reboot()
		a = open(t, card.Dir("archive"))
		place, standing, err := position.New[uint64](a, card.Dir("positions"), "place.json").Load(ownNumber)
		if err != nil || standing != position.Same || place > a.Newest() {
			t.Fatalf("seed %d: place %d of %d, standing %d, error %v", seed, place, a.Newest(), standing, err)
		}
	}
}

func TestStandings(t *testing.T) {
	tests := []struct {
		name    string
		remove  func(files []string) []string
		written int
		want    position.Standing
	}{
		{"grown", func([]string) []string { return nil }, 10, position.Same},
		{"turned over", func([]string) []string { return nil }, 3000, position.Same},
		{"newest file deleted", func(f []string) []string { return f[len(f)-2 : len(f)-1] }, 0, position.Shortened},
		{"new and empty", slices.Clone[[]string], 0, position.Replaced},
		{"new and already further on", slices.Clone[[]string], 200, position.Replaced},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			dir, state := disk.At(t.TempDir()), disk.At(t.TempDir())
			a := open(t, dir)
			if write(a, "old", 100) != nil || position.New[uint64](a, state, "place.json").Save(50) != nil || a.Close() != nil {
				t.Fatal("cannot save a place")
			}
			files, _ := filepath.Glob(dir.Join("*"))
			for _, name := range tt.remove(files) {
				_ = os.Remove(name)
			}
			a = open(t, dir)
			if err := write(a, "new", tt.written); err != nil {
				t.Fatal(err)
			}
			place, standing, err := position.New[uint64](a, state, "place.json").Load(ownNumber)
			if place != 50 || standing != tt.want || err != nil {
				t.Errorf("Load() = %d, %d, %v; want 50, %d", place, standing, err, tt.want)
			}
		})
	}
}
