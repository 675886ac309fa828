package input

import (
	"sync"

	"downlink/archive/dcp"
)

const (
	// maxQueued bounds the bytes that wait for the archive: about 12 minutes
	// of the whole GOES system. As much again may be in the sink's hands.
	maxQueued = 4 << 20
	// messageOverhead is about the size of a dcp.Message without its body.
	messageOverhead = 260
	// Once batches are down to a trickle, the room that a burst took is let go.
	trickle      = 16
	keptCapacity = 1024
)

// A queue carries messages from the goroutines that decode to the one that stores.
type queue struct {
	mu      sync.Mutex
	changed *sync.Cond
	waiting []dcp.Message
	size    int
	failing bool // the sink is returning errors
	closed  bool
}

func newQueue() *queue {
	q := &queue{}
	q.changed = sync.NewCond(&q.mu)
	return q
}

// put copies msgs in. It reports false if there is no room and waiting for it
// is no use.
func (q *queue) put(msgs []dcp.Message, canWait bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.size >= maxQueued {
		if q.failing && !canWait {
			return false
		}
		q.changed.Wait()
	}
	q.waiting = append(q.waiting, msgs...)
	for i := range msgs {
		q.size += messageOverhead + len(msgs[i].Body)
	}
	q.changed.Broadcast()
	return true
}

// take waits for messages and returns them all, or none once the queue is
// closed and empty. It reuses spent, the result of the last call.
func (q *queue) take(spent []dcp.Message) []dcp.Message {
	clear(spent)
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(spent) < trickle && cap(spent) > keptCapacity {
		spent = nil
	}
	for len(q.waiting) == 0 && !q.closed {
		q.changed.Wait()
	}
	batch := q.waiting
	q.waiting, q.size = spent[:0], 0
	q.changed.Broadcast()
	return batch
}

func (q *queue) setFailing(failing bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.failing = failing
	q.changed.Broadcast()
}

// close says that nothing more will be put.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Broadcast()
}
