package accounts

import (
	"context"
	"maps"
	"net/netip"
	"sync"
	"time"

	"downlink/dds/core/retry"
)

// An address may fail freeFailures times in a burst, and from then on once in each failureCost.
// A job with an old password that retries now and then therefore never slows its neighbours.
const (
	freeFailures = 10
	failureCost  = 2 * time.Second
	maxWait      = 20 * time.Second // stock clients give up after 30 s
	maxSources   = 4096
)

// A throttle slows down the addresses whose log-ins keep failing.
type throttle struct {
	mu          sync.Mutex
	forgottenAt map[netip.Prefix]time.Time // when each address's failures will have been forgotten
}

// attempt runs check once it is the turn of addr. Right passwords wait too: otherwise
// the want of a quick answer would tell a guesser all that it needs.
func (t *throttle) attempt(ctx context.Context, addr netip.Addr, check func() error) error {
	source := sourceOf(addr)
	wait := t.charge(source, failureCost) - freeFailures*failureCost
	if wait > maxWait {
		t.charge(source, -failureCost)
		return ErrTooManyFailures
	}
	if wait > 0 && !retry.Sleep(ctx, wait) {
		return ctx.Err()
	}
	err := check()
	if err == nil {
		t.charge(source, -failureCost)
	}
	return err
}

// sourceOf counts a whole IPv6 subnet as one, since a host can take any address in it.
func sourceOf(addr netip.Addr) netip.Prefix {
	addr = addr.Unmap()
	prefix, _ := addr.Prefix(min(addr.BitLen(), 64)) // the length is in range
	return prefix
}

// charge adds cost to an address's penalty, and returns the total.
func (t *throttle) charge(source netip.Prefix, cost time.Duration) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	penalty := max(t.forgottenAt[source].Sub(now), 0) + cost
	delete(t.forgottenAt, source)
	if penalty > 0 {
		makeRoom(t.forgottenAt, maxSources, func(forgottenAt time.Time) bool { return forgottenAt.Before(now) })
		t.forgottenAt[source] = now.Add(penalty)
	}
	return penalty
}

// makeRoom keeps m below limit by dropping stale entries and, if that frees too little, arbitrary ones.
func makeRoom[K comparable, V any](m map[K]V, limit int, stale func(V) bool) {
	if len(m) < limit {
		return
	}
	maps.DeleteFunc(m, func(_ K, v V) bool { return stale(v) })
	maps.DeleteFunc(m, func(K, V) bool { return len(m) > limit-limit/8 })
}
