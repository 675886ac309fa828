package archive_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
)

var epoch = time.Date(2026, 3, 17, 12, 0, 0, 0, time.UTC)

// goes makes a message from an address, so many seconds after the epoch.
func goes(address dcp.Address, seconds int, code dcp.Code, body string) dcp.Message {
	fields := dcp.HeaderFields{
		Address: address, Time: epoch.Add(time.Duration(seconds) * time.Second), Code: code,
		Strength: 44, Channel: 49, Source: "DR", Length: len(body),
	}
	return dcp.Message{Header: fields.Header(), Body: []byte(body)}
}

// numbered makes the nth of a series of distinct messages of about 200 bytes.
func numbered(n int) dcp.Message {
	body := fmt.Appendf(nil, "simulated %d ", n)
	return goes(0xCE000000+dcp.Address(n%97*2), n, dcp.Good, string(append(body, bytes.Repeat([]byte{byte('a' + n%26)}, 100+n%100)...)))
}

func series(from, to int) []dcp.Message {
	msgs := make([]dcp.Message, 0, to-from)
	for n := from; n < to; n++ {
		msgs = append(msgs, numbered(n))
	}
	return msgs
}

func must[T any](value T, err error) T { return dcptest.Must(value, err) }

var check = dcptest.Check

// open opens an archive, of 1 MiB unless opts says otherwise, until the test ends.
func open(t testing.TB, dir disk.Dir, opts archive.Options) *archive.Archive {
	t.Helper()
	if opts.Size == 0 {
		opts.Size = archive.MinSize
	}
	a, err := archive.Open(dir, opts)
	check(t, err)
	t.Cleanup(func() { a.Close() })
	return a
}

func add(t testing.TB, a *archive.Archive, msgs ...dcp.Message) archive.Tally {
	t.Helper()
	tally, err := a.AppendMessages(msgs)
	check(t, err)
	return tally
}

// A row is what a test keeps of a record.
type row struct {
	seq  uint64
	data string
}

func collect(a *archive.Archive, sel archive.Selection) (rows []row, err error) {
	err = a.Each(context.Background(), sel, func(r *archive.Record) archive.Step {
		rows = append(rows, row{r.Seq, string(r.AppendData(nil))})
		return archive.Take
	})
	return rows, err
}

func read(t testing.TB, a *archive.Archive, sel archive.Selection) []row {
	t.Helper()
	rows, err := collect(a, sel)
	check(t, err)
	return rows
}

func dataOf(rows []row) (data []string) {
	for _, r := range rows {
		data = append(data, r.data)
	}
	return data
}

func texts(msgs ...dcp.Message) (data []string) {
	for _, m := range msgs {
		data = append(data, string(m.AppendData(nil)))
	}
	return data
}

func wantData(t testing.TB, got []row, want ...dcp.Message) {
	t.Helper()
	if g, w := dataOf(got), texts(want...); !slices.Equal(g, w) {
		t.Fatalf("read %d messages, want %d\n got %.600q\nwant %.600q", len(g), len(w), g[:min(len(g), 5)], w[:min(len(w), 5)])
	}
}

func wantSound(t testing.TB, a *archive.Archive) {
	t.Helper()
	if report := must(a.Check(t.Context(), nil)); len(report.Findings) > 0 {
		t.Fatalf("Check found %v", report.Findings)
	}
}

func files(dir disk.Dir, pattern string) []string { return must(filepath.Glob(dir.Join(pattern))) }

func bytesOnDisk(dir disk.Dir) (total int64) {
	for _, path := range files(dir, "*") {
		total += (must(os.Stat(path)).Size() + 4095) / 4096 * 4096
	}
	return total
}

// A fakeClock has a wall time that can be stepped apart from the time since boot.
type fakeClock struct {
	mu     sync.Mutex
	wall   time.Time
	uptime time.Duration
}

func (c *fakeClock) pass(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wall, c.uptime = c.wall.Add(d), c.uptime+d
}

func (c *fakeClock) set(wall time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wall = wall
}

func (c *fakeClock) now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wall
}

// options flush only when told to.
func (c *fakeClock) options(boot uint64) archive.Options {
	return archive.Options{Size: archive.MinSize, Policy: archive.Policy{Flush: 24 * time.Hour}, Boot: boot, Now: c.now, Uptime: func() time.Duration {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.uptime
	}}
}
