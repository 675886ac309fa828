package input

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/dds/core/health"
	"downlink/drivers/feed/feedtest"
)

// A bench is a Manager, with a sink and a log that tests can read.
type bench struct {
	Sink // for packets, of which these tests send none
	*Manager
	t testing.TB

	mu      sync.Mutex
	stored  []dcp.Message
	batches int
	refusal error
	logged  bytes.Buffer
}

func newBench(t testing.TB, urls ...string) *bench {
	t.Helper()
	b := &bench{t: t}
	b.Manager = NewManager(b, slog.New(slog.NewTextHandler(b, nil)), nil)
	t.Cleanup(b.Close)
	b.setURLs(urls...)
	return b
}

var must = dcptest.Check

func parse(t testing.TB, url string) Input {
	t.Helper()
	in, err := Parse(url)
	must(t, err)
	return in
}

func (b *bench) setURLs(urls ...string) {
	b.t.Helper()
	var inputs []Input
	for _, url := range urls {
		inputs = append(inputs, parse(b.t, url))
	}
	must(b.t, b.Set(inputs))
}

func (b *bench) Backfill(msgs []dcp.Message) (archive.Tally, error) { return b.AppendMessages(msgs) }

func (b *bench) AppendMessages(msgs []dcp.Message) (archive.Tally, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.refusal == nil {
		b.stored, b.batches = append(b.stored, msgs...), b.batches+1
	}
	return archive.Tally{}, b.refusal
}

func (b *bench) refuse(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refusal = err
}

func (b *bench) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.logged.Write(line)
}

func (b *bench) logText() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.logged.String()
}

func (b *bench) messages() []dcp.Message {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clip(b.stored)
}

// await returns the first input's health once it satisfies done.
func (b *bench) await(what string, done func(health.Input) bool) health.Input {
	b.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(2 * time.Millisecond) {
		in := b.Health()[0]
		if done(in) {
			return in
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s, with %d messages: %+v\n%s", what, len(b.messages()), in, b.logText())
		}
	}
}

func (b *bench) awaitState(state health.InputState) health.Input {
	b.t.Helper()
	return b.await(string(state), func(in health.Input) bool { return in.State == state })
}

func (b *bench) awaitCount(n int) []dcp.Message {
	b.t.Helper()
	b.await("messages", func(health.Input) bool { return len(b.messages()) >= n })
	return b.messages()
}

// expect waits for exactly these messages.
func (b *bench) expect(want []dcp.Message) {
	b.t.Helper()
	if got := b.awaitCount(len(want)); !bytes.Equal(feedtest.Data(got...), feedtest.Data(want...)) {
		b.t.Fatalf("stored %d messages that are not the %d sent", len(got), len(want))
	}
}

func listen(t testing.TB, address string) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", address)
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

func accept(t testing.TB, l net.Listener) net.Conn {
	t.Helper()
	conn, err := l.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func send(t testing.TB, w io.Writer, frames ...[]byte) {
	t.Helper()
	_, err := w.Write(slices.Concat(frames...))
	must(t, err)
}
