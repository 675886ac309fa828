package input

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/core/health"
	dt "downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/header"
	"downlink/hw/serial"
)

func TestSetLeavesUnchangedInputsAlone(t *testing.T) {
	kept, dropped, msgs := listen(t, "127.0.0.1:0"), listen(t, "127.0.0.1:0"), dt.Messages(1, 2)
	keptURL, wire := "header+tcp://"+kept.Addr().String(), dt.Data(msgs...)
	b := newBench(t, "header+tcp://"+dropped.Addr().String(), keptURL)
	keptConn, droppedConn := accept(t, kept), accept(t, dropped)
	send(t, keptConn, wire[:50])

	b.setURLs(keptURL)
	if _, err := droppedConn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the dropped input's link gives %v; want it closed", err)
	}
	if err := b.Set([]Input{parse(t, keptURL), parse(t, keptURL)}); err == nil || len(b.Health()) != 1 {
		t.Errorf("Set() of twins = %v; want a refusal that changes nothing", err)
	}
	send(t, keptConn, wire[50:])
	b.expect(msgs)
}

// A piped is a source that decodes what a test writes to it.
type piped struct {
	*io.PipeWriter
	link io.Reader
}

func newPiped() piped {
	r, w := io.Pipe()
	return piped{w, r}
}

func (p piped) Run(ctx context.Context, feed *Feed) error {
	defer closeWith(ctx, p)()
	feed.Up("")
	return feed.decode(ctx, p.link, decoding{format: header.Format})
}

type pipedUART struct{ io.Reader }

func (pipedUART) LineErrors() serial.LineErrors { return serial.LineErrors{} }

func TestBadInputsDoNotStopAGoodOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		good, hung, msgs := newPiped(), make(chan struct{}), dt.Messages(1, 3)
		defer close(hung)
		var attempts atomic.Int32
		b := newBench(t)
		must(t, b.Set([]Input{
			{Name: "panics", Source: sourceFunc(func(context.Context, *Feed) error { attempts.Add(1); panic("oops") })},
			{Name: "hangs", Source: sourceFunc(func(context.Context, *Feed) error { <-hung; return nil })},
			{Name: "good", Source: good},
		}))
		time.Sleep(time.Minute)
		send(t, good, dt.Data(msgs...))
		b.expect(msgs)
		// Pauses of 0.1 s to 3.2 s, then ten of 5 s.
		if in := b.Health()[0]; in.State != health.Down || !strings.Contains(in.Detail, "oops") || attempts.Load() != 17 {
			t.Errorf("%s (%s) after %d attempts; want down after 17", in.State, in.Detail, attempts.Load())
		}
		b.Close()
		if log := b.logText(); !strings.Contains(log, "does not stop") || strings.Count(log, "input is down") != 1 {
			t.Errorf("want the hang logged, and the failure once:\n%.500s", log)
		}
	})
}

func TestSilenceAlarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, b := newPiped(), &bench{t: t}
		var changes atomic.Int32
		b.Manager = NewManager(b, slog.New(slog.DiscardHandler), func() { changes.Add(1) })
		defer b.Close()
		must(t, b.Set([]Input{{Silence: time.Minute, Source: source}}))
		synctest.Wait()
		was := b.Health()[0].State
		for i, step := range []struct {
			wait  time.Duration // or 0 for a message
			state health.InputState
		}{
			{59 * time.Second, health.Waiting}, {2 * time.Second, health.Silent}, {0, health.Receiving},
			{50 * time.Second, health.Receiving}, {0, health.Receiving}, {59 * time.Second, health.Receiving}, {2 * time.Second, health.Silent},
		} {
			changes.Store(0)
			time.Sleep(step.wait)
			if step.wait == 0 {
				send(t, source, dt.Data(dt.Messages(1, 1)...))
			}
			synctest.Wait()
			in := b.Health()[0]
			if in.State != step.state || in.Alarm != (step.state == health.Silent) || (changes.Load() > 0) != (was != in.State) {
				t.Errorf("step %d: %s, alarm %t, %d changes told; want %s", i, in.State, in.Alarm, changes.Load(), step.state)
			}
			was = in.State
		}
	})
}

func TestFullDisk(t *testing.T) {
	msgs := dt.Messages(1, 20000) // more than the queue holds
	for _, canWait := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			source, b := newPiped(), newBench(t)
			if !canWait {
				source.link = pipedUART{source.link}
			}
			b.refuse(syscall.ENOSPC)
			must(t, b.Set([]Input{{Source: source}}))
			send(t, source, dt.Data(msgs[0]))
			synctest.Wait()
			go func() { _, _ = source.Write(dt.Data(msgs[1:]...)) }() // a failure shows in the counts
			time.Sleep(time.Hour)
			if in := b.Health()[0]; !strings.Contains(in.Detail, "no space left") {
				t.Errorf("detail is %q; want the cause", in.Detail)
			}
			b.refuse(nil)
			time.Sleep(time.Minute)

			in := b.Health()[0]
			b.expect(msgs[:len(msgs)-int(in.Dropped)])
			if (in.Dropped == 0) != canWait || in.Dropped > 12000 || in.Detail != "" {
				t.Errorf("link can wait: %t; dropped %d, detail %q", canWait, in.Dropped, in.Detail)
			}
		})
	}
}

func TestStoppingWithAFullDiskSaysWhatIsLost(t *testing.T) {
	source, b := newPiped(), newBench(t)
	b.refuse(syscall.ENOSPC)
	must(t, b.Set([]Input{{Source: source}}))
	send(t, source, dt.Data(dt.Messages(1, 3)...))
	b.Close()
	if !strings.Contains(b.logText(), "total=3") {
		t.Errorf("want three messages told lost:\n%s", b.logText())
	}
}

type mergingSink struct{ Sink }

func (mergingSink) AppendMessages([]dcp.Message) (archive.Tally, error) {
	return archive.Tally{Stored: 1, Duplicates: 2}, nil
}

func TestOutsideSourceIsCounted(t *testing.T) {
	b := &bench{t: t, Manager: NewManager(mergingSink{}, slog.New(slog.DiscardHandler), nil)}
	defer b.Close()
	in := Input{Source: sourceFunc(func(_ context.Context, feed *Feed) error {
		feed.Up("")
		feed.Received(700)
		err := feed.Store(dt.Messages(1, 3), Live)
		return err
	})}
	must(t, b.Set([]Input{in}))
	if got := b.awaitState(health.Finished); got.Good != 3 || got.Duplicates != 2 || got.Bytes != 700 {
		t.Errorf("health is %+v; want 3 good, 2 duplicates, 700 bytes", got)
	}
	if _, err := Capture(t.Context(), in, new(bytes.Buffer), minCapture, nil); err == nil {
		t.Error("Capture() took a source that has no raw bytes")
	}
}

func TestHistory(t *testing.T) {
	var h history
	h.add(dt.Now, 5, 1) // 12:31
	h.add(dt.Now.Add(45*time.Minute), 2, 0)
	minutes, hours := h.report(dt.Now.Add(59 * time.Minute))
	if minutes[0] != 6 || minutes[45] != 2 || hours[12] != (health.Hour{Good: 5, Damaged: 1}) || hours[13].Good != 2 {
		t.Errorf("within the hour: %v, %v", minutes, hours)
	}
	minutes, hours = h.report(dt.Now.Add(24 * time.Hour))
	if slices.Max(minutes) != 0 || hours[12].Good != 0 || hours[13].Good != 2 {
		t.Errorf("a day later: %v, %v", minutes, hours)
	}
}
