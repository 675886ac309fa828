package input

import (
	"cmp"
	"errors"
	"io"
	"sync"
)

// maxRelayed bounds the bytes that wait for a capture's writer. As much again may be in its hands.
const maxRelayed = 4 << 20

var errSlowWriter = errors.New("its destination does not keep up with the input")

// A relay is a writer that never blocks, since a serial line that is not read loses bytes.
// It fails once what it writes to has failed, or has fallen too far behind.
type relay struct {
	written chan struct{}
	copying sync.WaitGroup

	mu      sync.Mutex
	waiting []byte
	err     error
}

func newRelay(w io.Writer) *relay {
	r := &relay{written: make(chan struct{}, 1)}
	r.copying.Go(func() {
		var taken []byte
		for range r.written {
			r.mu.Lock()
			taken, r.waiting = r.waiting, taken[:0]
			r.mu.Unlock()
			if len(taken) == 0 {
				continue
			}
			if _, err := w.Write(taken); err != nil {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.err = err
				return
			}
		}
	})
	return r
}

func (r *relay) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil || len(r.waiting)+len(p) > maxRelayed {
		return 0, cmp.Or(r.err, errSlowWriter)
	}
	r.waiting = append(r.waiting, p...)
	select {
	case r.written <- struct{}{}:
	default:
	}
	return len(p), nil
}

// close waits until all is passed on. No Write may follow it.
func (r *relay) close() error {
	close(r.written)
	r.copying.Wait()
	return r.err
}
