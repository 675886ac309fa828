// Package turn shares processors among goroutines, so that long work cannot hold up short work.
//
// The package is exported only for wiring.
package turn

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"
)

// Slice is how long a turn should last, where its work can be paused.
const Slice = time.Millisecond

// A Length says which line work waits in.
type Length int

// Each line goes ahead of those after it, which still get a share of the time.
const (
	Live Length = iota // the few messages that a reader who keeps up has yet to get
	Short
	Long
	lineCount
)

// rest is how many times the length of its last turn a line leaves to those before it.
const rest = 2

// liveLead is how much longer the other lines wait behind Live, so that one message reaches
// hundreds of readers in one go.
const liveLead = 50 * Slice

// A Queue lets a fixed number of goroutines work at once.
type Queue struct {
	mu    sync.Mutex
	free  int
	lines [lineCount][]chan struct{}
	due   [lineCount]time.Time // when each line next goes ahead of those before it
}

// NewQueue returns a queue for so many turns at once.
func NewQueue(places int) *Queue { return &Queue{free: places} }

// Processors is the number of places that keeps the processors busy. It is at most 8, since
// each turn takes memory and address space.
func Processors() int { return min(max(runtime.GOMAXPROCS(0), 2), 8) }

// A Turn is the right to work. Its holder must not wait for a client, or for the same queue.
type Turn struct {
	queue  *Queue
	length Length
	began  time.Time
}

// Take waits for a turn, or until ctx ends.
func (q *Queue) Take(ctx context.Context, length Length) (Turn, error) {
	if err := ctx.Err(); err != nil {
		return Turn{}, err
	}
	if called := q.join(length); called != nil {
		select {
		case <-called:
		case <-ctx.Done():
			q.leave(length, called)
			return Turn{}, ctx.Err()
		}
	}
	return Turn{q, length, time.Now()}, nil
}

// join returns nil if there is no need to wait.
func (q *Queue) join(length Length) chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.free > 0 {
		q.free--
		return nil
	}
	called := make(chan struct{})
	q.lines[length] = append(q.lines[length], called)
	return called
}

func (q *Queue) leave(length Length, called chan struct{}) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.Index(q.lines[length], called); i >= 0 {
		q.lines[length] = slices.Delete(q.lines[length], i, i+1)
	} else {
		q.passOn(time.Now()) // it was called just as it gave up
	}
}

// passOn needs q.mu.
func (q *Queue) passOn(now time.Time) {
	next := lineCount
	for line := range lineCount {
		due := q.due[line]
		if next == Live {
			due = due.Add(liveLead)
		}
		if len(q.lines[line]) > 0 && (next == lineCount || now.After(due)) {
			next = line
		}
	}
	if next == lineCount {
		q.free++
		return
	}
	q.due[next] = now.Add((1 + rest) * Slice)
	close(q.lines[next][0])
	q.lines[next] = q.lines[next][1:]
}

// Spent reports whether the turn has lasted its Slice.
func (t Turn) Spent() bool { return time.Since(t.began) >= Slice }

// End passes the turn on.
func (t Turn) End() {
	q, took := t.queue, time.Since(t.began)
	now := t.began.Add(took)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.due[t.length] = now.Add(rest * took)
	q.passOn(now)
}

// A Record of a worker's latest turns tells which line it belongs in. The zero value is Short.
type Record struct{ overruns int }

// Note takes in whether a turn was spent with work left over.
func (r *Record) Note(unfinished bool) {
	if unfinished {
		r.overruns = min(r.overruns+1, 2)
	} else {
		r.overruns = 0
	}
}

// Length is Long after two unfinished turns in a row. One may be the fault of the scheduler or the card.
func (r *Record) Length() Length {
	if r.overruns == 2 {
		return Long
	}
	return Short
}
