package dx

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"downlink/dds/core/health"
)

const (
	maxPeers = 256
	// With 30% loss on every link of a ring, this many beacons in a row go missing about once a month.
	missedBeacons = 10
)

// A peer is another box. Node.mu guards it.
type peer struct {
	name      string
	window    window
	via       *link // by which it was last heard
	toldStale time.Time

	beacon   beacon
	beaconAt stamp
	heard    time.Time // zero if not since this node started
	due      time.Time // when it will count as silent
	silent   bool
	timer    *time.Timer

	copied copied
	pieces chan piece // set while its items are being copied
}

// peer finds or makes a peer, and returns nil if there are too many. It needs n.mu.
func (n *Node) peer(name string) *peer {
	if p := n.peers[name]; p != nil {
		return p
	}
	if len(n.peers) >= maxPeers {
		n.dropped.Add(1)
		n.logRefusal.Do(func() { n.config.Log.Warn("the fleet has too many boxes", "limit", maxPeers, "ignored", name) })
		return nil
	}
	patience := n.patience(n.config.Interval)
	p := &peer{name: name, due: time.Now().Add(patience)}
	p.timer = time.AfterFunc(patience, func() { n.miss(p) })
	n.peers[name] = p
	return p
}

func (n *Node) patience(interval time.Duration) time.Duration {
	return cmp.Or(n.config.Silence, missedBeacons*interval)
}

func (n *Node) isRetired(p *peer) bool { return slices.Contains(n.config.Retired, p.name) }

func (p *peer) inContact() bool { return !p.silent && !p.heard.IsZero() }

// hearBeacon needs n.mu.
func (n *Node) hearBeacon(p *peer, at stamp, content *fields) {
	b := parseBeacon(content)
	if content.bad {
		n.malformed.Add(1)
		return
	}
	if at.epoch == p.beaconAt.epoch && at.count < p.beaconAt.count || n.ctx.Err() != nil {
		return // a later one has overtaken it
	}
	wasInContact, patience := p.inContact(), n.patience(b.interval)
	p.beacon, p.beaconAt, p.heard, p.silent = b, at, time.Now(), false
	p.due = p.heard.Add(patience)
	p.timer.Reset(patience)
	if !wasInContact {
		n.config.Log.Info("a box of the fleet is heard", "box", p.name)
		n.tellContacts()
	}
	n.startCopying(p)
}

func (n *Node) miss(p *peer) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil || time.Now().Before(p.due) {
		return
	}
	p.silent = true
	if !n.isRetired(p) {
		n.config.Log.Warn("a box of the fleet has fallen silent", "box", p.name)
	}
	n.tellContacts()
}

// shown returns, by name, the peers that are not retired. It needs n.mu.
func (n *Node) shown() []*peer {
	peers := slices.SortedFunc(maps.Values(n.peers), func(a, b *peer) int { return cmp.Compare(a.name, b.name) })
	return slices.DeleteFunc(peers, n.isRetired)
}

func (n *Node) tellContacts() {
	if n.config.InContact == nil {
		return
	}
	names := []string{}
	for _, p := range n.shown() {
		if p.inContact() {
			names = append(names, p.name)
		}
	}
	n.config.InContact(names)
}

func (n *Node) reportPeers(s *health.Snapshot) {
	var rows []Peer
	for _, p := range n.shown() {
		row := p.beacon.health
		row.Name, row.Silent = p.name, p.silent
		text := p.name + " has not been heard since this box started"
		if !p.heard.IsZero() {
			// Work back from the elapsed time, in case the clock was set since.
			age := time.Since(p.heard)
			row.Heard, text = time.Now().Add(-age).UTC(), fmt.Sprintf("%s has been silent for %v", p.name, age.Round(time.Second))
		}
		silent := health.Gauge{Name: "fleet_silent", Help: "Whether another box's beacons have stopped.", Label: "box", LabelValue: p.name}
		if p.silent {
			s.Raise(part, p.name, text)
			silent.Value = 1
		}
		rows, s.Gauges = append(rows, row), append(s.Gauges, silent)
	}
	health.AddTable(s, "fleet", []string{"Box", "Heard", "Inputs", "Msg/s", "Clients", "Alarms"}, rows, Peer.cells)
	if !n.twinHeard.IsZero() && time.Since(n.twinHeard) < n.patience(n.config.Interval) {
		s.Raise(part, n.config.Callsign, "another box also calls itself "+n.config.Callsign+"; rename one of them")
	}
}

// A Peer is another box, as its last beacon described it.
type Peer struct {
	Name              string    `json:"name"`
	Heard             time.Time `json:"heard,omitzero"`
	Silent            bool      `json:"silent"`
	Version           string    `json:"version,omitempty"`
	InputsUp          int       `json:"inputs_up"`
	Inputs            int       `json:"inputs"`
	Clients           int       `json:"clients"`
	Alarms            int       `json:"alarms"`
	MessagesPerSecond float64   `json:"messages_per_second"`
	ReachDays         float64   `json:"reach_days"`
}

func (p Peer) cells() []string {
	heard := health.Age(p.Heard, time.Now())
	if p.Silent {
		heard += " (silent)"
	}
	return []string{
		p.Name, heard, fmt.Sprintf("%d of %d", p.InputsUp, p.Inputs), fmt.Sprintf("%.1f", p.MessagesPerSecond),
		strconv.Itoa(p.Clients), strconv.Itoa(p.Alarms),
	}
}
