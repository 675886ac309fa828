package audit

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"downlink/archive/disk"
)

var noon = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)

func TestRotationLosesOnlyTheOldest(t *testing.T) {
	const writers, each = 4, 10
	dir := disk.At(t.TempDir())
	nearlyFull := strings.Repeat("old\n", maxFile/4-100)
	for name, text := range map[string]string{olderName: "oldest\n", newerName: nearlyFull} {
		if err := dir.WriteFile(name, []byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	var writing sync.WaitGroup
	for w := range writers {
		writing.Go(func() {
			for i := range each {
				if err := Append(dir, Entry{noon, fmt.Sprint(w), fmt.Sprint(i)}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writing.Wait()
	lines, err := Read(dir)
	if want := strings.Count(nearlyFull, "\n") + writers*each; err != nil || len(lines) != want || lines[0] != "old" {
		t.Errorf("Read() = %d lines from %q, %v; want %d from \"old\"", len(lines), lines[0], err, want)
	}
	if older, _ := dir.ReadFile(olderName); len(older) > maxFile {
		t.Errorf("a file has %d bytes; the limit is %d", len(older), maxFile)
	}
}

func TestAnEntryIsOneLineEvenAfterATornOne(t *testing.T) {
	dir := disk.At(t.TempDir())
	if err := dir.WriteFile(newerName, []byte("torn")); err != nil {
		t.Fatal(err)
	}
	if err := Append(dir, Entry{noon, "eve\nroot", "\x1b[2J"}); err != nil {
		t.Fatal(err)
	}
	want := []string{"torn", `2030-01-02T12:00:00Z eve\x0Aroot: \x1B[2J`}
	if lines, err := Read(dir); err != nil || !slices.Equal(lines, want) {
		t.Errorf("Read() = %q, %v; want %q", lines, err, want)
	}
}

func TestEntriesReachSyslog(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	quiet := slog.New(slog.DiscardHandler)
	trail := NewTrail(disk.At(t.TempDir()), quiet)
	trail.syslog.wanted.Store(true)
	trail.Record("ann", "logged in key=k")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go trail.syslog.forward(ctx, Server{"tcp", server.Addr().String()}, "north ridge", quiet)
	conn, err := server.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const tail = "Z north-ridge downlink - - - ann: logged in key=k\n"
	if line, err := io.ReadAll(conn); err != nil || !strings.HasPrefix(string(line), "<85>1 2") || !strings.HasSuffix(string(line), tail) {
		t.Errorf("got %q, %v; want a line that ends %q", line, err, tail)
	}
}
