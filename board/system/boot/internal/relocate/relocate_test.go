package relocate

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/drivers/feed/feedtest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// receive stores messages, and returns the last one's number.
func receive(t *testing.T, dir disk.Dir, seed uint64, n int) uint64 {
	t.Helper()
	a, err := archive.Open(dir, archive.Options{Size: 1 << 20})
	must(t, err)
	_, err = a.AppendMessages(feedtest.Messages(seed, n))
	must(t, err)
	newest := a.Newest()
	must(t, a.Close())
	return newest
}

func TestTheCopyIsExactThoughTheRingTurns(t *testing.T) {
	card, usb := disk.At(t.TempDir()), disk.At(filepath.Join(t.TempDir(), "archive"))
	receive(t, card, 1, 3000)
	names, err := card.List()
	must(t, err)
	for _, name := range names {
		must(t, os.Chtimes(card.Join(name), time.Time{}, time.Now().Add(-time.Hour)))
	}
	c := NewCopier(card.Path, usb.Path)
	must(t, c.CopyMost())
	want := receive(t, card, 2, 1500)
	if got, err := c.Finish(); got != want || err != nil {
		t.Fatalf("Finish() = %d, %v; want %d", got, err, want)
	}
	for _, side := range []disk.Dir{card, usb} {
		names, err := side.List()
		must(t, err)
		for _, name := range names {
			original, noOriginal := card.ReadFile(name)
			copied, noCopy := usb.ReadFile(name)
			if noOriginal != nil || noCopy != nil || !bytes.Equal(original, copied) {
				t.Errorf("%s differs: %v, %v", name, noOriginal, noCopy)
			}
		}
	}
}

func TestNumbersRiseWhileTheDiskComesAndGoes(t *testing.T) {
	root := disk.At(t.TempDir())
	card, usb, aside := root.Sub("card"), root.Sub("usb"), root.Sub("aside")
	noted := receive(t, usb, 1, 5)
	last := receive(t, usb, 2, 5)
	rises := func(where string, next uint64) {
		t.Helper()
		if next-5 < last {
			t.Fatalf("%s numbers from %d, after %d", where, next-4, last)
		}
		last = next
	}
	for round := range uint64(3) {
		must(t, StandIn(card, 1<<20, noted))
		if round != 1 { // that stand-in stays empty
			rises("the stand-in", receive(t, card, 10+round, 5))
		}
		var err error
		noted, err = SetAside(card, aside, usb, noted)
		must(t, err)
		rises("the disk", receive(t, usb, 20+round, 5))
	}
	if kept, err := aside.List(); len(kept) != 3 {
		t.Errorf("set aside: %q, %v; want three", kept, err)
	}
}
