package archive_test

import (
	"flag"
	"io"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
)

var own = archive.Senders{Addresses: []dcp.Address{0xCE000000, 0xCE000002, 0xCE000004}}

func isOwn(r row) bool {
	return slices.ContainsFunc(own.Addresses, func(a dcp.Address) bool { return strings.HasPrefix(r.data, a.String()) })
}

// retaining fills an archive of 2 MiB several times over, and returns all that a live client saw.
func retaining(t *testing.T, dir disk.Dir, clock *fakeClock) (a *archive.Archive, seen []row) {
	opts := clock.options(1)
	opts.Size = 2 << 20
	a = open(t, dir, opts)
	check(t, a.Retain(1<<20, own))
	for n := 0; n < 30_000; n += 1000 {
		clock.pass(1000 * time.Second)
		after := a.Newest()
		add(t, a, series(n, n+1000)...)
		seen = append(seen, read(t, a, archive.Selection{After: after})...)
	}
	return a, seen
}

// wantRetained checks that a holds all own messages, and the others from some point on.
func wantRetained(t *testing.T, a *archive.Archive, seen []row) []row {
	t.Helper()
	held := read(t, a, archive.Selection{})
	turn := held[slices.IndexFunc(held, func(r row) bool { return !isOwn(r) })].seq
	want := slices.DeleteFunc(slices.Clone(seen), func(r row) bool { return r.seq < turn && !isOwn(r) })
	if !slices.Equal(held, want) || turn < 10_000 {
		t.Fatalf("holds %d messages, the others from %d on; want %d", len(held), turn, len(want))
	}
	return held
}

func TestRetainedMessagesKeepTheirNumbersAndTimes(t *testing.T) {
	dir, clock := disk.At(t.TempDir()), &fakeClock{wall: epoch}
	a, seen := retaining(t, dir, clock)
	held := wantRetained(t, a, seen)
	stats := a.Stats()
	if stats.Messages != uint64(len(held)) || a.Behind(0) != stats.Messages || stats.OldestSeq != 1 || stats.LappedLost != 0 {
		t.Errorf("holds %d messages; Behind says %d, and Stats %+v", len(held), a.Behind(0), stats)
	}
	if stats.Retained.Reach <= stats.Reach || bytesOnDisk(dir)+bytesOnDisk(dir.Sub(archive.RetainedName)) > stats.Size {
		t.Errorf("the parts reach back %v and %v, in %d bytes", stats.Reach, stats.Retained.Reach, stats.Used)
	}
	for i := 0; i < len(held); i += 97 {
		rest := read(t, a, archive.Selection{After: held[i].seq, Through: a.Newest()})
		if !slices.Equal(rest, held[i+1:]) || a.Behind(held[i].seq) != uint64(len(rest)) {
			t.Fatalf("after number %d come %d messages, and Behind says %d; want %d", held[i].seq, len(rest), a.Behind(held[i].seq), len(held)-i-1)
		}
	}
	second := archive.Span{Since: epoch.Add(2000 * time.Second), Until: epoch.Add(2000 * time.Second)}
	want := slices.DeleteFunc(slices.Clone(seen[1000:2000]), func(r row) bool { return !isOwn(r) })
	if got := read(t, a, archive.Selection{Received: second}); !slices.Equal(got, want) {
		t.Errorf("%d retained messages arrived with the second batch; want %d", len(got), len(want))
	}
	if streams := must(a.Streams(t.Context())); streams[0].First.Seq != 1 || streams[3].First.Seq < 10_000 {
		t.Errorf("streams begin at %d and %d", streams[0].First.Seq, streams[3].First.Seq)
	}
	if tally := add(t, a, numbered(97)); tally.Stored != 0 || tally.Last != 98 {
		t.Errorf("a copy of a retained message gave %+v", tally)
	}
	wantSound(t, a)

	// An import knows no configuration, and must retain all the same.
	check(t, a.Close())
	a = open(t, dir, clock.options(2))
	for n := 30_000; n < 45_000; n += 1000 {
		after := a.Newest()
		add(t, a, series(n, n+1000)...)
		seen = append(seen, read(t, a, archive.Selection{After: after})...)
	}
	wantRetained(t, open(t, dir, archive.Options{ReadOnly: true}), seen)
}

func TestSlowReaderOfRetainedPlatformsLosesNothing(t *testing.T) {
	a, seen := retaining(t, disk.At(t.TempDir()), &fakeClock{wall: epoch})
	cursor, other := a.Cursor(archive.Selection{Senders: &own}), a.Cursor(archive.Selection{After: 5000})
	var got []row
	for n := 30_000; ; n += 10 {
		err := cursor.Read(t.Context(), func(r *archive.Record) archive.Step {
			got = append(got, row{r.Seq, string(r.AppendData(nil))})
			return archive.TakeLast
		})
		if err != nil {
			break
		}
		after := a.Newest()
		add(t, a, series(n, n+10)...)
		seen = append(seen, read(t, a, archive.Selection{After: after})...)
	}
	if want := slices.DeleteFunc(seen, func(r row) bool { return !isOwn(r) }); !slices.Equal(got, want) || cursor.Lost() != 0 {
		t.Errorf("read %d messages and lost %d; want %d", len(got), cursor.Lost(), len(want))
	}
	check(t, other.Read(t.Context(), func(*archive.Record) archive.Step { return archive.TakeLast }))
	if other.Lost() == 0 {
		t.Error("a reader of all platforms was overtaken, and not told")
	}
}

func TestReplacedCopyIsNotRetained(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{Size: 2 << 20})
	check(t, a.Retain(1<<20, archive.Senders{Addresses: []dcp.Address{2}}))
	good, lone := goes(2, 0, dcp.Good, "good"), goes(2, 100, dcp.Damaged, "l?ne")
	add(t, a, goes(2, 0, dcp.Damaged, "g??d"), lone)
	add(t, a, series(0, 1000)...)
	add(t, a, good)
	add(t, a, series(1000, 20_000)...)
	wantData(t, read(t, a, archive.Selection{Senders: &archive.Senders{Addresses: []dcp.Address{2}}}), lone, good)
}

func TestRetainedMessagesOutlastABackupAShrinkAndTheEndOfRetention(t *testing.T) {
	a, seen := retaining(t, disk.At(t.TempDir()), &fakeClock{wall: epoch})
	copied, n := disk.At(t.TempDir()), 30_000
	check(t, a.Export(func(name string, _ int64, content io.Reader) error {
		add(t, a, series(n, n+150)...) // the ring turns beneath the copy
		n += 150
		return copied.Sub(path.Dir(name)).WriteFile(path.Base(name), must(io.ReadAll(content)))
	}))
	wantRetained(t, open(t, copied, archive.Options{}), seen)

	if _, err := a.Apply(t.Context(), archive.Plan{Size: archive.MinSize}); err == nil {
		t.Error("a resize left the ring no room beside the retained messages")
	}
	before := read(t, a, archive.Selection{Senders: &own})
	must(a.Apply(t.Context(), archive.Plan{Size: 64 << 20}))
	add(t, a, goes(6, 0, dcp.Good, strings.Repeat("x", 90_000)))
	must(a.Apply(t.Context(), archive.Plan{Size: 2 << 20}))
	check(t, a.Retain(0, archive.Senders{}))
	if after := read(t, a, archive.Selection{Senders: &own}); !slices.Equal(after, before) {
		t.Errorf("%d of %d own messages are left", len(after), len(before))
	}
}

var years = flag.Int("years", 1, "years of 130 hourly gauges for BenchmarkRetained")

// BenchmarkRetained compares messages that have passed into retention with a plain archive of them.
func BenchmarkRetained(b *testing.B) {
	const gauges = 130
	var senders archive.Senders
	for n := range gauges {
		senders.Addresses = append(senders.Addresses, dcp.Address(2+n*2048))
	}
	share := int64(*years) * 256 << 20
	for _, retain := range []bool{false, true} {
		dir := disk.At(b.TempDir())
		a := open(b, dir, archive.Options{Size: share + share/9 + 1<<20})
		if retain {
			check(b, a.Retain(share, senders))
			fillWithFiller(b, a, senders, *years)
		} else {
			fillYears(b, a, senders, *years, func() {})
		}
		check(b, a.Close())
		name := map[bool]string{false: "plain", true: "retained"}[retain]
		count := len(files(dir, "*")) + len(files(dir, "*/*"))
		b.Run(name+"/start", func(b *testing.B) {
			for b.Loop() {
				check(b, must(archive.Open(dir, archive.Options{})).Close())
			}
			b.ReportMetric(float64(count), "files")
		})
		a = open(b, dir, archive.Options{})
		b.Run(name+"/search", func(b *testing.B) {
			for b.Loop() {
				if got := len(read(b, a, archive.Selection{Senders: &archive.Senders{Addresses: senders.Addresses[:1]}})); got != *years*365*24 {
					b.Fatalf("found %d messages", got)
				}
			}
		})
	}
}

func fillYears(b *testing.B, a *archive.Archive, senders archive.Senders, years int, eachHour func()) {
	body := strings.Repeat("simulated ", 12)
	for hour := range years * 365 * 24 {
		var batch []dcp.Message
		for i, address := range senders.Addresses {
			batch = append(batch, goes(address, hour*3600+i*25, dcp.Good, body))
		}
		add(b, a, batch...)
		eachHour()
	}
}

// fillWithFiller lets large packets stand for the rest of the satellite, which turns the ring.
func fillWithFiller(b *testing.B, a *archive.Archive, senders archive.Senders, years int) {
	a.SetPolicy(archive.Policy{Keep: -1})
	filler := []archive.Packet{{Stream: "FILLER", Data: make([]byte, 30_000)}}
	fillYears(b, a, senders, years, func() { must(a.WritePackets(filler)) })
}
