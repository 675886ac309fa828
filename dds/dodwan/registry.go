package dodwan

import (
	"sync"
	"time"
)

// maxAbsent bounds the clients whose subscriptions are kept while they are away.
const maxAbsent = 256

// An interest is what a client is waiting for. It belongs to the session that has the client's ID.
type interest struct {
	subscriptions subscriptions
	position      uint64 // notifications have been sent up to it
	stopped       bool
}

// A registry lets a client that has said hello pick up its interest on a later connection.
type registry struct {
	mu      sync.Mutex
	present map[string]*session
	absent  map[string]absence
}

type absence struct {
	interest
	since time.Time
}

// enter gives c an ID, and returns what was kept under it. It ends any session that has the ID,
// since that is usually a connection whose client has lost it.
func (r *registry) enter(c *session, id string) (kept interest, err error) {
	r.mu.Lock()
	for r.present[id] != nil {
		holder := r.present[id]
		r.mu.Unlock()
		holder.conn.Close()
		select {
		case <-holder.ended:
		case <-c.ctx.Done():
			return kept, c.ctx.Err()
		}
		r.mu.Lock()
	}
	defer r.mu.Unlock()
	if r.present == nil {
		r.present, r.absent = map[string]*session{}, map[string]absence{}
	}
	kept = r.absent[id].interest
	delete(r.absent, id)
	r.present[id], c.id = c, id
	return kept, nil
}

// leave keeps c's interest, if it has an ID. The client that has been away longest makes room.
func (r *registry) leave(c *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	id := c.id
	if id == "" {
		return
	}
	delete(r.present, id)
	if c.id = ""; len(c.subscriptions) == 0 {
		return
	}
	r.absent[id] = absence{c.interest, time.Now()}
	if len(r.absent) > maxAbsent {
		longest := id
		for other, a := range r.absent {
			if a.since.Before(r.absent[longest].since) {
				longest = other
			}
		}
		delete(r.absent, longest)
	}
}
