package dds

import (
	"slices"
	"sync"
	"time"

	"downlink/dds/core/budget"
)

// aheadKept is how long replies wait for a client that has stopped asking.
const aheadKept = 2 * time.Second

// A lookAhead holds the replies that a client who is behind will ask for next. They are made
// while it reads the last one, and compressed side by side.
type lookAhead struct {
	mu      sync.Mutex
	expiry  *time.Timer
	batches []*batch
	// dropped says that replies were made in vain, so no more are for this search.
	dropped bool
	// resume, if not 0, is the position after which messages have been read but never sent.
	resume uint64
}

// readAhead is called after a full reply.
func (s *session) readAhead(f *format) {
	a := &s.search.ahead
	a.mu.Lock()
	defer a.mu.Unlock()
	for a.wants(f) {
		if !budget.From(s.ctx).TakeSpareBuffer(scratchMemory) {
			break
		}
		b := s.newBatch(f)
		b.usePool()
		b.fill(s.ctx, s.search.cursor.ReadBriefly)
		if b.count == 0 { // whatever stopped it will be met again when the client asks
			b.returnMemory()
			s.search.cursor.Rewind(b.began) // another format may carry what this one passed over
			break
		}
		if f.extended {
			b.framing.Go(b.frame)
		} else {
			b.frame()
		}
		a.batches = append(a.batches, b)
	}
	if a.expiry == nil {
		a.expiry = time.AfterFunc(aheadKept, a.drop)
	}
	a.expiry.Reset(aheadKept)
}

func (a *lookAhead) wants(f *format) bool {
	held := len(a.batches)
	return !a.dropped && held < f.ahead && (held == 0 || a.batches[held-1].isFull)
}

// takeAhead returns the next reply if it has been made. If not, it puts the cursor where the client is.
func (s *session) takeAhead(f *format) *batch {
	a := &s.search.ahead
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.batches) > 0 && a.batches[0].format == f {
		b := a.batches[0]
		a.batches = slices.Delete(a.batches, 0, 1)
		return b
	}
	a.dropLocked()
	if a.resume != 0 {
		s.search.cursor.Rewind(a.resume)
		a.resume = 0
	}
	return nil
}

func (a *lookAhead) drop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.dropLocked()
}

func (a *lookAhead) dropLocked() {
	if len(a.batches) > 0 {
		a.dropped, a.resume = true, a.batches[0].began
	}
	for _, b := range a.batches {
		b.returnMemory()
	}
	a.batches = nil
}

// discard is for when the search ends, or gets another cursor.
func (a *lookAhead) discard() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.dropLocked()
	a.resume = 0
	if a.expiry != nil {
		a.expiry.Stop()
	}
}
