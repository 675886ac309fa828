package dx

import (
	"cmp"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"downlink/archive/disk"
	"downlink/dds/core/retry"
)

const (
	// A box that has restarted trusts only epochs that began since. It asks for a new one, but
	// behind a one-way link it has to wait for it.
	epochLength = time.Hour
	// An epoch leaps ahead by a random amount, so that a box that has lost its state is unlikely
	// to begin the very one that its peers think it is in.
	maxEpochLeap   = 1000
	instanceLength = 6
)

// state is written when an epoch begins, here or at a peer, and not for each beacon.
type state struct {
	Instance string               `json:"instance"`
	Epoch    uint64               `json:"epoch"`
	Peers    map[string]peerState `json:"peers"`
}

type peerState struct {
	Epoch  uint64 `json:"epoch"`
	Copied copied `json:"copied,omitzero"`
}

func (n *Node) stateFile() disk.State[state] {
	return disk.State[state]{Dir: n.config.State, Name: "fleet.json", Format: 1}
}

func (n *Node) loadState() error {
	// A failing card does not stop the beacons, which are how the fleet learns of it.
	n.saver = retry.NewSaver(n.config.Log, "cannot save the fleet's state; after a restart, recent beacons could be replayed once", n.saveState)
	saved, err := n.stateFile().Load()
	if errors.Is(err, disk.ErrFormat) {
		return fmt.Errorf("fleet: %w", err)
	} else if err != nil {
		n.config.Log.Warn("starting the fleet's state afresh", "error", err)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for name, was := range saved.Peers {
		if p := n.peer(name); p != nil {
			p.window.latest.epoch, p.copied = was.Epoch, was.Copied
		}
	}
	n.instance = cmp.Or(saved.Instance, cryptorand.Text()[:instanceLength])
	n.beginEpoch(saved.Epoch)
	return nil
}

// beginEpoch moves past both the present epoch and floor. It needs n.mu.
func (n *Node) beginEpoch(floor uint64) {
	n.stamp, n.epochBegan = stamp{epoch: max(n.stamp.epoch, floor) + 1 + rand.Uint64N(maxEpochLeap)}, time.Now()
	n.saver.Save()
}

// saveState needs n.mu.
func (n *Node) saveState() error {
	s := state{Instance: n.instance, Epoch: n.stamp.epoch, Peers: map[string]peerState{}}
	for name, p := range n.peers {
		s.Peers[name] = peerState{p.window.latest.epoch, p.copied}
	}
	return n.stateFile().Save(s)
}
