package dx

import (
	"time"
)

// A verdict says what a stamp shows about its sentence.
type verdict int

const (
	fresh     verdict = iota
	duplicate         // seen, or too far behind to tell
	stale             // of an epoch that is over
)

// windowSize is how far sentences may overtake each other on their ways through the fleet.
const windowSize = 1024

// A window lets each of one box's stamps through once.
type window struct {
	// latest has count 0 if only the epoch is known, from before a restart. Nothing says which of
	// that epoch's sentences were seen, so all are stale.
	latest stamp
	seen   [windowSize]bool // by count, modulo the size
}

func (w *window) admit(at stamp) verdict {
	switch {
	case at.epoch > w.latest.epoch:
		*w = window{latest: at}
	case at.epoch < w.latest.epoch || w.latest.count == 0:
		return stale
	case at.count > w.latest.count:
		for gap := range min(at.count-w.latest.count, windowSize) {
			w.seen[(at.count-gap)%windowSize] = false
		}
		w.latest = at
	case w.latest.count-at.count >= windowSize || w.seen[at.count%windowSize]:
		return duplicate
	}
	w.seen[at.count%windowSize] = true
	return fresh
}

// Unsealed sentences have only their serial numbers, which wrap. They are remembered for longer
// than they can circle, and are admitted so slowly that the numbers cannot wrap meanwhile.
const (
	unsealedMemory    = 10 * time.Minute
	unsealedPerSecond = 5
	unsealedBurst     = 50
)

type serialKey struct {
	origin string
	serial int
}

// recentSerials remembers the unsealed sentences that were relayed.
type recentSerials struct {
	at    map[serialKey]time.Time
	order []serialKey // oldest first
}

func (r *recentSerials) has(k serialKey, now time.Time) bool {
	for len(r.order) > 0 && now.Sub(r.at[r.order[0]]) > unsealedMemory {
		delete(r.at, r.order[0])
		r.order = r.order[1:]
	}
	_, ok := r.at[k]
	return ok
}

func (r *recentSerials) add(k serialKey, now time.Time) {
	if r.at == nil {
		r.at = map[serialKey]time.Time{}
	}
	r.at[k], r.order = now, append(r.order, k)
}
