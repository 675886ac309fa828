// Package servertest holds what the tests of the servers share: an archive, a loopback port, and
// recorded conversations.
package servertest

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
)

// Patience is how long a test waits for what should come at once.
const Patience = 30 * time.Second

// Quiet logs nothing.
var Quiet = slog.New(slog.DiscardHandler)

// The checks that all tests share.
var (
	Check      = dcptest.Check
	Eventually = dcptest.Eventually
)

// Equal fails the test if got is not want.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// Contains fails the test if text lacks part.
func Contains(t testing.TB, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%.500q lacks %q", text, part)
	}
}

// Archive opens an archive, of 64 MiB unless opts says otherwise, for the length of the test.
func Archive(t testing.TB, opts archive.Options) *archive.Archive {
	t.Helper()
	opts.Log = Quiet
	if opts.Size == 0 {
		opts.Size = 64 << 20
	}
	a, err := archive.Open(disk.At(t.TempDir()), opts)
	Check(t, err)
	t.Cleanup(func() { a.Close() })
	return a
}

// Report returns a good message on channel 49 East.
func Report(address dcp.Address, body string) dcp.Message {
	fields := dcp.HeaderFields{
		Address: address, Time: time.Date(2026, 3, 17, 12, 31, 24, 0, time.UTC), Strength: 45, Channel: 49, Source: "DR", Length: len(body),
	}
	return dcp.Message{Header: fields.Header(), Body: []byte(body), Flags: dcp.Flags(0).WithBaud(300)}
}

// Feed appends messages as an input does.
func Feed(t testing.TB, a *archive.Archive, messages ...dcp.Message) {
	t.Helper()
	_, err := a.AppendMessages(messages)
	Check(t, err)
}

// Run runs work until the test ends or stop is called, either of which waits for it.
func Run(t testing.TB, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(ctx)
	}()
	stop = func() {
		cancel()
		<-done
	}
	t.Cleanup(stop)
	return stop
}

// Serve answers on a loopback port until the test ends.
func Serve(t testing.TB, config listener.Config, handle func(context.Context, *listener.Conn)) *listener.Listener {
	t.Helper()
	config.Budget = cmp.Or(config.Budget, budget.New())
	l, err := listener.Listen(context.Background(), "127.0.0.1:0", config)
	Check(t, err)
	Run(t, func(ctx context.Context) {
		l.Serve(ctx, func(ctx context.Context, conn *listener.Conn) {
			defer crashOnPanic()
			handle(ctx, conn)
		})
	})
	return l
}

// crashOnPanic moves a handler's panic to where the listener cannot hide it from a test or a fuzzer.
func crashOnPanic() {
	if cause := recover(); cause != nil {
		report := fmt.Sprintf("%v\n%s", cause, debug.Stack())
		go func() { panic(report) }()
		select {}
	}
}

// Dial connects for the length of the test. Reads and writes fail after Patience.
func Dial(t testing.TB, addr net.Addr) *net.TCPConn {
	t.Helper()
	conn, err := net.DialTCP("tcp", nil, addr.(*net.TCPAddr))
	Check(t, err)
	Check(t, conn.SetDeadline(time.Now().Add(Patience)))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// Send writes bytes to a listener, ends the input and returns all that comes back. It is for fuzzing.
func Send(t testing.TB, addr net.Addr, data []byte) (answer []byte) {
	t.Helper()
	conn := Dial(t, addr)
	go func() {
		_, _ = conn.Write(data) // the server may hang up early
		_ = conn.CloseWrite()
	}()
	for chunk := make([]byte, 4096); ; {
		n, err := conn.Read(chunk)
		answer = append(answer, chunk[:n]...)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal("the server did not hang up at the end of its input")
		} else if err != nil {
			return answer
		}
	}
}

// A Line of a transcript is a comment, or bytes with a label that says who sent them.
type Line struct {
	Comment string
	Label   string
	Data    []byte
}

// Transcript reads a recording such as "datalink/errors.txt".
func Transcript(t testing.TB, name string) (lines []Line) {
	t.Helper()
	for text := range strings.Lines(string(dcptest.ReadShared(t, "transcripts/"+name))) {
		text = strings.TrimSpace(text)
		if comment, ok := strings.CutPrefix(text, "# "); ok {
			lines = append(lines, Line{Comment: comment})
		} else if blank := strings.LastIndexByte(text, ' '); blank > 0 {
			data, err := hex.DecodeString(text[blank+1:])
			Check(t, err)
			lines = append(lines, Line{Label: text[:blank], Data: data})
		}
	}
	return lines
}
