package archive_test

import (
	"errors"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
)

// specimens has a message for every field that the format stores.
func specimens() []dcp.Message {
	full := goes(0xCE344292, 0, dcp.Good, "\xA2simulated \xE0\r\n")
	full.Flags = (dcp.ParityBits | dcp.CS2 | dcp.AddressCorrected).WithOrigin(dcp.FromDRGS).WithBaud(1200)
	full.CarrierStart, full.CarrierStop = epoch.Add(-475*time.Millisecond), epoch.Add(1250*time.Millisecond)
	full.Signal = dcp.Signal{Strength: 44.7, Offset: -12.3, PhaseNoise: 2.16, GoodPhase: 98.5}
	full.Sequence, full.HasSequence, full.Slot, full.HeardAddress, full.Relayed = 65535, true, 17, 0x4E3442B2, epoch.Add(time.Second)
	startOnly, stopOnly := goes(2, 0, 'W', ""), goes(4, 0, dcp.Damaged, strings.Repeat("x", dcp.MaxBody))
	startOnly.CarrierStart, stopOnly.CarrierStop = epoch, epoch
	iridium := dcp.Message{
		Platform: "300234010123450", Sent: epoch, Body: []byte("\x00\xFFsimulated"), Sequence: 7, HasSequence: true,
		Flags:   dcp.Flags(0).WithOrigin(dcp.FromIridium).WithKind(dcp.KindIridium),
		Session: dcp.Session{Reference: 0xFFFFFFFF, MTMSN: 3, Status: 1},
	}
	return []dcp.Message{full, startOnly, stopOnly, iridium}
}

func wantSpecimens(t *testing.T, a *archive.Archive, received time.Time) {
	t.Helper()
	want := specimens()
	var got []dcp.Message
	check(t, a.Each(t.Context(), archive.Selection{Through: uint64(len(want))}, func(r *archive.Record) archive.Step {
		m := r.Message()
		m.Body = append([]byte{}, m.Body...)
		got = append(got, m)
		return archive.Take
	}))
	for i := range want {
		want[i].Received = received
		if i >= len(got) || !reflect.DeepEqual(got[i], want[i]) {
			t.Fatalf("message %d of %d differs from what was stored: %.200q", i, len(got), want[i].AppendData(nil))
		}
	}
}

func TestEveryFieldSurvivesARestart(t *testing.T) {
	dir, clock := disk.At(t.TempDir()), fakeClock{wall: epoch}
	a := open(t, dir, clock.options(1))
	add(t, a, specimens()...)
	check(t, a.Close())
	a = open(t, dir, clock.options(1))
	wantSpecimens(t, a, epoch)
	if got := read(t, a, archive.Selection{})[0].data[dcp.HeaderSize:]; got != "\"simulated `\r\n" {
		t.Errorf("body for clients = %q; want it without parity bits", got)
	}
}

func TestNumberingAfterAStop(t *testing.T) {
	card := powercut.New(1)
	a := open(t, card.Dir("a"), archive.Options{})
	add(t, a, series(0, 3)...)
	check(t, a.Close())
	if last := add(t, open(t, card.Dir("a"), archive.Options{}), numbered(3)).Last; last != 4 {
		t.Errorf("after a clean stop the next number is %d; want 4", last)
	}
	card.Restart()
	a = open(t, card.Dir("a"), archive.Options{})
	if last := add(t, a, numbered(4)).Last; last != 1+131072 {
		t.Errorf("after a kill the next number is %d; want past all that the segment could hold", last)
	}
	wantData(t, read(t, a, archive.Selection{After: 999}), numbered(4))
	wantData(t, read(t, a, archive.Selection{After: 1 << 50}), series(0, 5)...)
	if behind := a.Behind(2); behind != 3 {
		t.Errorf("Behind(2) = %d; want 3", behind)
	}
}

func TestOneWriterPerDirectory(t *testing.T) {
	dir := disk.At(t.TempDir())
	if _, err := archive.Open(dir, archive.Options{ReadOnly: true}); !errors.Is(err, archive.ErrNoArchive) {
		t.Errorf("reading an empty directory: %v; want ErrNoArchive", err)
	}
	add(t, open(t, dir, archive.Options{}), numbered(0))
	if _, err := archive.Open(dir, archive.Options{}); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("second writer: %v; want ErrLocked", err)
	}
	reader := open(t, dir, archive.Options{ReadOnly: true})
	wantData(t, read(t, reader, archive.Selection{}), numbered(0))
	if _, err := reader.AppendMessages(series(1, 2)); !errors.Is(err, archive.ErrReadOnly) {
		t.Errorf("append by a reader: %v; want ErrReadOnly", err)
	}
}

func TestCursorStepsAndResumes(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{})
	add(t, a, series(0, 1000)...)
	var got []row
	var position uint64
	for round := 0; len(got) < 1000; round++ {
		c, shown := a.Cursor(archive.Selection{After: position}), 0
		for range 3 {
			err := c.Read(t.Context(), func(r *archive.Record) archive.Step {
				step := [...]archive.Step{archive.Take, archive.Leave, archive.Take, archive.TakeLast}[(shown+round)%4]
				shown++
				if step != archive.Leave {
					got = append(got, row{r.Seq, string(r.AppendData(nil))})
				}
				return step
			})
			if err != nil && !errors.Is(err, io.EOF) {
				t.Fatal(err)
			}
		}
		position = c.Position()
	}
	wantData(t, got, series(0, 1000)...)
}

func TestAppendWakesCursorsAndIsFlushedInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := open(t, powercut.New(1).Dir("a"), archive.Options{Now: time.Now})
		ready := a.Cursor(archive.Selection{}).Ready()
		select {
		case <-ready:
			t.Fatal("ready with nothing to read")
		default:
		}
		add(t, a, numbered(0))
		<-ready
		time.Sleep(archive.DefaultFlush - time.Millisecond)
		add(t, a, numbered(1))
		if flushed := a.Flushed(); flushed != 0 {
			t.Errorf("flushed up to %d within the interval", flushed)
		}
		time.Sleep(time.Hour)
		if flushed, flushes := a.Flushed(), a.Stats().Flushes; flushed != 2 || flushes != 1 {
			t.Errorf("flushed up to %d in %d flushes; want 2 in 1", flushed, flushes)
		}
		a.SetPolicy(archive.Policy{Flush: time.Hour})
		add(t, a, numbered(2))
		a.SetPolicy(archive.Policy{FlushEach: true})
		synctest.Wait()
		if a.Flushed() != 3 {
			t.Error("a shorter interval waits for the longer one to end")
		}
		if last := add(t, a, numbered(3)).Last; a.Flushed() != last {
			t.Error("FlushEach returned before flushing")
		}
	})
}

func TestAFlushThatIsAskedForRestartsTheInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := open(t, powercut.New(1).Dir("a"), archive.Options{Now: time.Now})
		add(t, a, numbered(0))
		time.Sleep(archive.DefaultFlush / 2)
		if err := a.Flush(); err != nil {
			t.Fatal(err)
		}
		add(t, a, numbered(1))
		time.Sleep(archive.DefaultFlush - time.Millisecond)
		early := a.Flushed()
		time.Sleep(2 * time.Millisecond)
		if early != 1 || a.Flushed() != 2 {
			t.Errorf("flushed up to %d within the interval, and %d after it; want 1 and 2", early, a.Flushed())
		}
	})
}

func TestSearchWithAnUntilTimeWaitsForAWriteUnderWay(t *testing.T) {
	card, writing := powercut.New(1), make(chan struct{})
	a := open(t, card.Dir("a"), archive.Options{})
	begin := sync.OnceFunc(func() { close(writing) })
	card.FailWith(func(powercut.Op, string) error {
		begin()
		time.Sleep(time.Millisecond) // a slow card
		return nil
	})
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() { must(a.AppendMessages(series(0, 1))) })
	<-writing
	wantData(t, read(t, a, archive.Selection{Received: archive.Span{Until: time.Now()}}), numbered(0))
}

func TestReadersBesideTenLaps(t *testing.T) {
	const total = 50_000
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	follow := func(c *archive.Cursor) {
		var last, seen uint64
		for last < total && !t.Failed() {
			err := c.Read(t.Context(), func(r *archive.Record) archive.Step {
				if want := texts(numbered(int(r.Seq - 1)))[0]; r.Seq <= last || string(r.AppendData(nil)) != want {
					t.Errorf("record %d after %d is repeated or torn", r.Seq, last)
				}
				last, seen = r.Seq, seen+1
				return archive.TakeLast
			})
			if errors.Is(err, io.EOF) {
				err = c.Wait(t.Context())
			}
			if err != nil {
				t.Error(err)
			}
		}
		if seen+c.Lost() != total {
			t.Errorf("saw %d and lost %d of %d", seen, c.Lost(), total)
		}
	}
	var readers sync.WaitGroup
	for range 3 {
		c := a.Cursor(archive.Selection{})
		readers.Go(func() { follow(c) })
	}
	stalled := a.Cursor(archive.Selection{})
	for n := 0; n < total; n += 100 {
		add(t, a, series(n, n+100)...)
		if used := bytesOnDisk(dir); used > archive.MinSize {
			t.Fatalf("the ring takes %d bytes", used)
		}
	}
	readers.Wait()
	follow(stalled)
	stats := a.Stats()
	if stalled.Lost() != stats.Evicted || stats.LappedLost < stats.Evicted || !stats.Full || stats.Messages < 3000 {
		t.Errorf("the stalled reader lost %d; stats are %+v", stalled.Lost(), stats)
	}
	wantSound(t, a)
}

func TestReadOnlyViewsBesideAWriter(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for n := 0; n < 20_000; n += 10 {
			if _, err := a.AppendMessages(series(n, n+10)); err != nil {
				t.Error(err)
			}
		}
	}()
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		view := must(archive.Open(dir, archive.Options{ReadOnly: true}))
		if report := must(view.Check(t.Context(), nil)); !report.Sound() {
			t.Errorf("a healthy, busy archive has %v", report.Findings)
		}
		check(t, view.Close())
	}
}

func packet(stream string, size int) archive.Packet {
	return archive.Packet{Stream: stream, Start: epoch, End: epoch.Add(time.Second), Data: make([]byte, size)}
}

func TestClientsCannotPushOutYoungMessages(t *testing.T) {
	clock := fakeClock{wall: epoch}
	a := open(t, disk.At(t.TempDir()), clock.options(1))
	add(t, a, numbered(0))
	flood := slices.Repeat([]archive.Packet{packet("S/TEST", 4000)}, 1000)
	n, err := a.WritePackets(flood)
	if !errors.Is(err, archive.ErrKeep) || n < 150 || flood[n-1].Seq != uint64(n+1) || !a.Stats().Refusing {
		t.Fatalf("stored %d packets, then %v; want a ring's worth, ErrKeep and an alarm", n, err)
	}
	if _, err := a.WriteMessages(series(1, 2)); !errors.Is(err, archive.ErrKeep) {
		t.Errorf("a client's message: %v; want ErrKeep", err)
	}
	add(t, a, series(1, 100)...)
	wantData(t, read(t, a, archive.Selection{}), series(0, 100)...)

	clock.pass(archive.DefaultKeep)
	if n, err := a.WritePackets(flood); n != len(flood) || err != nil {
		t.Errorf("once the messages are old, stored %d packets: %v", n, err)
	}
}

func TestClientWritesHaveLimits(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{Policy: archive.Policy{ClientStreams: 2, Keep: -1}})
	n, err := a.WritePackets([]archive.Packet{packet("A", 1), packet("B", 1), packet("A", 1), packet("C", 1)})
	if n != 3 || !errors.Is(err, archive.ErrStreams) {
		t.Errorf("a third stream: %d, %v; want 3, ErrStreams", n, err)
	}
	if _, err := a.WritePackets([]archive.Packet{packet("A", archive.MaxPacket+1)}); !errors.Is(err, archive.ErrInvalid) {
		t.Errorf("a large packet: %v; want ErrInvalid", err)
	}
	if _, err := a.WriteMessages([]dcp.Message{{}}); !errors.Is(err, archive.ErrInvalid) {
		t.Errorf("a message without a header: %v; want ErrInvalid", err)
	}
	if tally := add(t, a, dcp.Message{}, numbered(0)); tally.Invalid != 1 || tally.Stored != 1 {
		t.Errorf("an input's batch with one bad message: %+v", tally)
	}
	add(t, a, series(1, 6000)...)
	if _, err := a.WritePackets([]archive.Packet{packet("C", 1)}); err != nil {
		t.Errorf("a new stream once the old ones are evicted: %v", err)
	}
}

func TestPublicationsAreSeenOnlyWhenAskedFor(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{})
	p := packet("note-1", 3)
	check(t, a.Publish(&p))
	if rows := read(t, a, archive.Selection{Kinds: everything}); len(rows) != 0 {
		t.Errorf("other readers see %v", rows)
	}
	rows := read(t, a, archive.Selection{Kinds: archive.Publication, Senders: &archive.Senders{Names: []string{"note-1"}}})
	if len(rows) != 1 || rows[0].seq != p.Seq {
		t.Errorf("by name = %v; want record %d", rows, p.Seq)
	}
}

func TestStreamsFollowAppendsAndEviction(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{Policy: archive.Policy{Keep: -1}})
	add(t, a, specimens()[3])
	for n := 0; n < 12_000; n += 1500 {
		add(t, a, series(n, n+1500)...)
		must(a.WritePackets([]archive.Packet{packet("XX_STA/MSEED", 512)}))
		want := map[string][2]uint64{}
		check(t, a.Each(t.Context(), archive.Selection{Kinds: everything}, func(r *archive.Record) archive.Step {
			name := string(r.AppendStream(nil))
			ends, known := want[name]
			if !known {
				ends[0] = r.Seq
			}
			want[name] = [2]uint64{ends[0], r.Seq}
			return archive.Take
		}))
		if names := strings.Fields(must(a.StreamNames(t.Context()))); !slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(maps.Keys(want))) {
			t.Fatalf("after %d messages the names are %q", n, names)
		}
		got := map[string][2]uint64{}
		for _, s := range must(a.Streams(t.Context())) {
			got[s.Name] = [2]uint64{s.First.Seq, s.Last.Seq}
		}
		_, hasIridium := got["DCP_300234010123450/MSG"]
		if !reflect.DeepEqual(got, want) || got["GOES_CE000002_049_E/DCP"][0] == 0 || n == 0 && !hasIridium {
			t.Fatalf("after %d messages the table is\n%v\nand a scan gives\n%v", n, got, want)
		}
	}

	asked := 0
	isSeismic := func(name []byte) bool { asked++; return strings.HasSuffix(string(name), "/MSEED") }
	if rows := read(t, a, archive.Selection{Kinds: everything, Stream: isSeismic}); len(rows) < 2 || asked != 98 {
		t.Errorf("selected %d packets in %d questions; want one question for each of 98 streams", len(rows), asked)
	}
	names := must(a.StreamNames(t.Context()))
	if total := must(a.CountStreams(t.Context())); total != 98 || strings.Count(names, "\n") != 98 || strings.Count(names, "/MSEED\n") != 1 {
		t.Errorf("%d streams, named %q; want 98, of which one is seismic", total, names)
	}
}

func TestLargeArchiveSavesItsStreams(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{Size: 512 << 20})
	add(t, a, specimens()...)
	batch := slices.Repeat([]archive.Packet{packet("A/TEST", 0), packet("B/TEST", 0)}, 1000)
	for range 135 {
		must(a.WritePackets(batch))
	}
	want := must(a.Streams(t.Context()))
	check(t, a.Close())
	if len(files(dir, "streams")) != 1 {
		t.Fatal("the table was not saved")
	}
	if got := must(open(t, dir, archive.Options{}).Streams(t.Context())); !reflect.DeepEqual(got, want) {
		t.Errorf("after a restart the streams are %v; want %v", got, want)
	}
}

func TestReadingAllocatesNothingPerRecord(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{})
	add(t, a, series(0, 3000)...)
	c, buffer := a.Cursor(archive.Selection{}), make([]byte, 0, 4096)
	if allocs := testing.AllocsPerRun(2000, func() {
		check(t, c.Read(t.Context(), func(r *archive.Record) archive.Step {
			m := r.Message()
			buffer = m.AppendXML(r.AppendStream(r.AppendData(buffer[:0])))
			return archive.TakeLast
		}))
	}); allocs != 0 {
		t.Errorf("%v allocations per record", allocs)
	}
}
