package archive_test

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

var relay = flag.String("relay", "", "an archive that runs on other processors have written to, and this one adds to")

// TestRelay is run several times by "make test-arm", each time on another processor.
func TestRelay(t *testing.T) {
	const leg = 700
	dir := disk.At(cmp.Or(*relay, t.TempDir()))
	clock := fakeClock{wall: epoch}
	for range 2 {
		opts := clock.options(1)
		opts.Size = 8 << 20
		a := open(t, dir, opts)
		if a.Newest() == 0 {
			add(t, a, specimens()...)
		}
		held := int(a.Newest()) - len(specimens())
		wantSpecimens(t, a, epoch)
		wantSound(t, a)
		if tally := add(t, a, series(0, held+leg)...); tally.Duplicates != held {
			t.Fatalf("the indexes find %d of the %d messages held", tally.Duplicates, held)
		}
		wantData(t, read(t, a, archive.Selection{After: uint64(len(specimens()))}), series(0, held+leg)...)
		check(t, a.Close())
	}
}

var writeFormat = flag.String("write-format", "", "save an archive of today's format as this file of testdata, once, when the format is new")

// fillFormatSample writes one of everything, and leaves the archive as a crash would.
// What it writes may grow with a new format, but wantFormatSample must go on passing
// for the old files.
func fillFormatSample(t *testing.T, dir disk.Dir) {
	clock := fakeClock{wall: time.Unix(60, 0)}
	a := open(t, dir, clock.options(1))
	add(t, a, specimens()...)
	add(t, a, goes(6, 0, '?', "$"), goes(6, 0, 'G', "1"))
	clock.set(epoch)
	add(t, a, series(0, 400)...)
	must(a.WritePackets([]archive.Packet{packet("XX_STA/MSEED", 8)}))
	check(t, errors.Join(a.Publish(new(packet("note", 4))), a.Flush()))
}

func wantFormatSample(t *testing.T, dir disk.Dir) {
	a := open(t, dir, archive.Options{})
	wantSound(t, a)
	wantSpecimens(t, a, epoch)
	wantData(t, read(t, a, archive.Selection{After: 4}), append([]dcp.Message{goes(6, 0, 'G', "1")}, series(0, 400)...)...)
	others := read(t, a, archive.Selection{Kinds: archive.Packets | archive.Publication, Senders: &archive.Senders{Names: []string{"XX_STA/MSEED", "note"}}})
	if len(others) != 2 || len(others[0].data) != 8 || len(others[1].data) != 4 {
		t.Errorf("packet and publication: %v", others)
	}
	if tally := add(t, a, series(0, 401)...); tally.Stored != 1 || tally.Last < others[1].seq+100_000 {
		t.Errorf("adding one message to those held: %+v", tally)
	}
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	today := disk.At(t.TempDir())
	fillFormatSample(t, today)
	if *writeFormat != "" {
		out := must(os.OpenFile(filepath.Join("testdata", *writeFormat), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644))
		packed := gzip.NewWriter(out)
		members := tar.NewWriter(packed)
		check(t, errors.Join(members.AddFS(os.DirFS(today.Path)), members.Close(), packed.Close(), out.Close()))
	}
	samples := files(disk.At("testdata"), "format-*.tar.gz")
	if len(samples) != layout.Format {
		t.Fatalf("testdata has %d of the %d formats; see -write-format", len(samples), layout.Format)
	}
	for _, sample := range samples {
		dir := disk.At(t.TempDir())
		for members := tar.NewReader(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(sample)))))); ; {
			member, err := members.Next()
			if errors.Is(err, io.EOF) {
				break
			}
			check(t, errors.Join(err, dir.WriteFile(member.Name, must(io.ReadAll(members)))))
		}
		wantFormatSample(t, dir)
	}
}
