package dx

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"downlink/dds/core/health"
	"downlink/dds/core/retry"
)

// A beacon is a box's account of itself. Its fields are clipped so that it fits in the 200 bytes
// of one radio frame.
type beacon struct {
	instance string // tells two boxes of one name apart
	interval time.Duration
	news     uint64 // Store.Newest
	health   Peer
}

func describe(s *health.Snapshot) Peer {
	p := Peer{
		Version: s.Version, Inputs: len(s.Inputs), Clients: len(s.Clients), Alarms: len(s.Alarms), ReachDays: s.Archive.ReachDays,
	}
	for _, in := range s.Inputs {
		p.MessagesPerSecond += in.MessagesPerSecond
		if !in.Alarm && in.State != health.Down && in.State != health.Connecting {
			p.InputsUp++
		}
	}
	return p
}

func (b *beacon) fields() []string {
	const maxVersion, maxCount, maxTenths = 20, 9999, 999_999
	count := func(n int) string { return strconv.Itoa(min(n, maxCount)) }
	tenths := func(x float64) string { return decimal(uint64(min(max(math.Round(10*x), 0), maxTenths))) }
	h := &b.health
	version := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '|' || r == '%' {
			return '_'
		}
		return r
	}, h.Version)
	return []string{
		b.instance, decimal(uint64(b.interval.Milliseconds())), decimal(b.news), version[:min(len(version), maxVersion)],
		count(h.InputsUp), count(h.Inputs), count(h.Clients), count(h.Alarms), tenths(h.MessagesPerSecond), tenths(h.ReachDays),
	}
}

func parseBeacon(f *fields) beacon {
	return beacon{
		instance: f.text(), interval: time.Duration(f.small()) * time.Millisecond, news: f.number(),
		health: Peer{
			Version: f.text(), InputsUp: f.small(), Inputs: f.small(), Clients: f.small(), Alarms: f.small(),
			MessagesPerSecond: float64(f.small()) / 10, ReachDays: float64(f.small()) / 10,
		},
	}
}

// Announce sends a beacon ahead of its time, unless several just went. It does not block.
func (n *Node) Announce() { retry.Offer(n.announce, struct{}{}) }

func (n *Node) sendBeacons() {
	// A little jitter keeps boxes on one radio channel from staying in step.
	pause := func() time.Duration { return n.config.Interval - rand.N(n.config.Interval/10+1) }
	due := time.NewTimer(pause())
	defer due.Stop()
	for {
		select {
		case <-n.ctx.Done():
			return
		case <-due.C:
		case <-n.announce:
			if !n.early.Allow() {
				continue
			}
		}
		n.sendBeacon(nil)
		due.Reset(pause())
	}
}

// sendBeacon sends on one link or, if that is nil, on all.
func (n *Node) sendBeacon(only *link) {
	snapshot := n.config.Health() // Health calls back into the node, so the lock must not be held
	b := beacon{interval: n.config.Interval, health: describe(&snapshot)}
	if n.config.Published != nil {
		b.news = n.config.Published.Newest()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.saver.Retry()
	if time.Since(n.epochBegan) > epochLength {
		n.beginEpoch(n.stamp.epoch)
	}
	b.instance = n.instance
	out := n.originate(kindBeacon, "", b.fields())
	if only != nil {
		only.enqueue(out)
	} else {
		n.route(out, nil)
	}
}
