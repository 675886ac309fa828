package input

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"downlink/dds/core/health"
	dt "downlink/drivers/feed/feedtest"
	"downlink/hw/serial/serialtest"
)

func write(t *testing.T, path string, frames ...[]byte) string {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, slices.Concat(frames...), 0o600))
	return path
}

func TestFileIsReadOnceInBatches(t *testing.T) {
	msgs := dt.Messages(1, 2000)
	path := write(t, filepath.Join(t.TempDir(), "saved"), dt.Data(msgs...), dt.Data(msgs[0])[:40])
	b := newBench(t, "auto+file://"+path)
	if in := b.awaitState(health.Finished); in.Detail != "the file is cut short" || b.batches > 20 {
		t.Errorf("detail %q after %d batches; want the cut told, and few batches", in.Detail, b.batches)
	}
	b.expect(msgs)
}

func TestNamedPipeOutlastsItsWriters(t *testing.T) {
	msgs, path := dt.Messages(1, 2), filepath.Join(t.TempDir(), "pipe")
	must(t, unix.Mkfifo(path, 0o600))
	b := newBench(t, "header+file://"+path)
	b.awaitState(health.Waiting)
	for i, m := range msgs {
		write(t, path, dt.Data(m))
		b.expect(msgs[:i+1])
	}
}

func TestWatchedDirectory(t *testing.T) {
	root, files := filepath.Join(t.TempDir(), "dcs"), dt.LRITFiles(dt.Messages(1, 15))
	stale := write(t, filepath.Join(root, "stale.lrit"), files[4])
	must(t, os.Chtimes(stale, time.Time{}, time.Now().AddDate(0, -1, 0)))
	write(t, filepath.Join(root, "there.lrit"), files[0])
	b := newBench(t, "hrit+dir://"+root)
	b.awaitCount(3)

	write(t, filepath.Join(root, "picture.png"), files[4])
	write(t, filepath.Join(root, "WRITTEN.DCS"), files[1][16:])
	must(t, os.Rename(write(t, filepath.Join(root, "moved.tmp"), files[2]), filepath.Join(root, "moved.lrit")))
	day := filepath.Dir(write(t, filepath.Join(root, "..", "day", "deep.lrit"), files[3]))
	must(t, os.Rename(day, filepath.Join(root, "day")))
	got := b.awaitCount(12)
	for i, m := range got {
		if m.Sequence != uint32(i) || len(got) != 12 {
			t.Fatalf("message %d of %d has sequence %d; want 0 to 11 in order", i, len(got), m.Sequence)
		}
	}

	must(t, os.RemoveAll(root))
	b.awaitState(health.Down)
	write(t, filepath.Join(root, "again.lrit"), files[4])
	b.awaitCount(15)
}

func TestLinkedAndRawFiles(t *testing.T) {
	root, elsewhere, files := t.TempDir(), t.TempDir(), dt.LRITFiles(dt.Messages(1, 12))
	write(t, filepath.Join(root, "packets-2026-03-17T12:30:00Z.raw"), dt.VCDUs(32, files[0])...)
	b := newBench(t, "hrit+dir://"+root)
	b.awaitCount(3)
	must(t, os.Symlink(write(t, filepath.Join(elsewhere, "a"), files[1]), filepath.Join(root, "soft.lrit")))
	b.awaitCount(6)
	must(t, os.Link(write(t, filepath.Join(elsewhere, "b"), files[2]), filepath.Join(root, "hard.lrit")))
	must(t, os.Remove(filepath.Join(elsewhere, "b")))
	b.awaitCount(9)
	write(t, filepath.Join(root, "written.lrit"), files[3])
	if got, in := b.awaitCount(12), b.Health()[0]; len(got) != 12 || in.Damaged+in.SkippedBytes != 0 {
		t.Errorf("%d messages, %+v; want each file read once, and whole", len(got), in)
	}
}

func TestSavedFileIsRestored(t *testing.T) {
	msgs := dt.WithBodies(1, "a\n:BATT 12.70", "b\n:BATT 12.65")
	newBench(t, "header+file://"+write(t, filepath.Join(t.TempDir(), "saved"), bytes.ReplaceAll(dt.Data(msgs...), []byte("\n"), []byte("\r\n")))).expect(msgs)
}

func TestDecoderParameters(t *testing.T) {
	msgs := dt.WithBodies(1, "ok")
	b := newBench(t, "iridium+file://"+write(t, filepath.Join(t.TempDir(), "sbd"), dt.Iridium(msgs)...)+"?payload=bare")
	if got := b.awaitCount(1)[0].Body; !bytes.HasSuffix(got, []byte("PLEN=2 ok")) {
		t.Errorf("payload=bare gives %q", got)
	}
	wire := []byte("SM\r\n001069E03002607612312440+0NN08CE123456CE12345600002ok\r\n")
	b = newBench(t, "damsnt+file://"+write(t, filepath.Join(t.TempDir(), "raw"), wire)+"?noeot=good")
	if got := b.awaitCount(1)[0]; got.Code() != 'G' {
		t.Errorf("noeot=good gives code %c", got.Code())
	}
	if _, err := Parse("damsnt+tcp://localhost?noeot=yes"); err == nil || !strings.Contains(err.Error(), "damaged or good") {
		t.Errorf("noeot=yes gives %v", err)
	}
}

func TestCaptureReplays(t *testing.T) {
	msgs := dt.Messages(1, 100)
	in := parse(t, "damsnt+file://"+write(t, filepath.Join(t.TempDir(), "raw"), dt.DAMSNT(msgs)...))
	var file bytes.Buffer
	result, err := Capture(t.Context(), in, &file, 1<<20, slog.New(slog.DiscardHandler))
	if err != nil || result.Messages != 100 || result.Full {
		t.Fatalf("Capture() = %+v, %v; want 100 messages", result, err)
	}
	newBench(t, "damsnt+pcap://"+write(t, filepath.Join(t.TempDir(), "site.pcapng"), file.Bytes())+"?source=SM").expect(msgs)
}

func TestCaptureOfARunningInputStopsAtItsLimit(t *testing.T) {
	far, path := serialtest.NewLine(t)
	b, msgs := newBench(t, "header+serial://"+path+"?name=roof"), dt.Messages(1, 200)
	if _, err := b.Capture(t.Context(), "cellar", nil, minCapture); err == nil || !strings.Contains(err.Error(), "roof") {
		t.Errorf("Capture(cellar) = %v; want the inputs listed", err)
	}
	var file bytes.Buffer
	ctx, captured := context.WithCancel(t.Context())
	go func() {
		defer captured()
		if result, err := b.Capture(ctx, "roof", &file, 20000); err != nil || !result.Full || file.Len() > 20000 {
			t.Errorf("Capture() = %+v, %v with %d bytes; want it full within 20000", result, err, file.Len())
		}
	}()
	b.await("the capture", func(health.Input) bool { return b.runners()[0].feed.tap.Load() != nil })
	send(t, far, dt.Header(msgs)...)
	b.expect(msgs)
	<-ctx.Done()

	replay := newBench(t, "auto+pcap://"+write(t, filepath.Join(t.TempDir(), "site.pcapng"), file.Bytes()))
	replay.awaitState(health.Finished)
	replay.expect(msgs[:max(20, len(replay.messages()))])
}

func TestStalledCaptureDoesNotHoldUpItsInput(t *testing.T) {
	l := listen(t, "127.0.0.1:0")
	b, msgs := newBench(t, "header+tcp://"+l.Addr().String()+"?name=roof"), dt.Messages(1, 200)
	far := accept(t, l)
	unread, stalled := io.Pipe()
	defer unread.Close()
	ended := make(chan error, 1)
	go func() {
		_, err := b.Capture(t.Context(), "roof", stalled, 1<<30)
		ended <- errors.Join(err, stalled.Close())
	}()
	b.await("the capture", func(health.Input) bool { return b.runners()[0].feed.tap.Load() != nil })
	send(t, far, make([]byte, 3*maxRelayed))
	send(t, far, dt.Header(msgs)...)
	b.expect(msgs)

	_, err := io.Copy(io.Discard, unread)
	must(t, err)
	if err := <-ended; !errors.Is(err, errSlowWriter) {
		t.Errorf("Capture() = %v; want %v", err, errSlowWriter)
	}
}
