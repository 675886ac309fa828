package admin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"downlink/archive/disk"
	"downlink/board/config"
	"downlink/board/system/machine"
)

// A NetworkTrial is a change of network that was made from afar, and that init undoes unless it
// is confirmed in time. The zero one is none.
type NetworkTrial struct {
	Began  time.Time     `json:"began"`
	Within time.Duration `json:"within"`
	Undo   []config.Edit `json:"undo"`
}

func networkTrial(dir disk.Dir) disk.State[NetworkTrial] {
	return disk.State[NetworkTrial]{Dir: dir, Name: "network-trial.json", Format: 1}
}

func endNetworkTrial(dir disk.Dir) error {
	if err := dir.Remove(networkTrial(dir).Name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// NetworkTrial returns the change that waits to be confirmed.
func (s *Session) NetworkTrial() (NetworkTrial, error) { return networkTrial(s.dir).Load() }

// ForgetNetworkTrial is for init, when the card's holder replaces the configuration.
func (s *Session) ForgetNetworkTrial() error { return endNetworkTrial(s.dir) }

// tryNetwork puts a change of configuration on trial, if it could cut its author off.
func (r *Request) tryNetwork(before, after *config.Config) {
	old, now := config.Of[machine.System](before), config.Of[machine.System](after)
	if !machine.IsFlashed() || slices.Equal(old.NetworkEdits(), now.NetworkEdits()) {
		return
	}
	var err error
	if r.actor.AtBox {
		err = endNetworkTrial(r.Dir)
	} else {
		trial, _ := networkTrial(r.Dir).Load() // one that cannot be read is replaced
		if trial.Undo == nil {                 // several changes go back to the last confirmed
			trial.Undo = old.NetworkEdits()
		}
		trial.Began, trial.Within = time.Now().UTC(), time.Duration(now.Network.ConfirmWithin)
		err = networkTrial(r.Dir).Save(trial)
		if err == nil {
			r.tell(fmt.Sprintf(`Connect again and type "network confirm" within %v, or this change of network is undone.`, trial.Within))
		}
	}
	if err != nil {
		r.tell("The change of network is in force, but the note of whether to undo it could not be written: " + err.Error())
	}
}

// ConfirmNetwork keeps a change of network that was made from afar.
var ConfirmNetwork = &Operation[None, None]{name: "network confirm", change: func(_ context.Context, r *Request, _ None) (None, error) {
	trial, err := networkTrial(r.Dir).Load()
	if err == nil && trial.Undo == nil {
		return None{}, errors.New(`no change of network waits to be confirmed; "log audit" shows whether one was undone`)
	}
	return None{}, r.done(endNetworkTrial(r.Dir), "network confirm")
}}

// UndoNetwork puts back the network's keys, and leaves every other change.
var UndoNetwork = &Operation[None, None]{name: "network undo", live: func(_ context.Context, r *Request, _ Box, _ None) (None, error) {
	trial, err := networkTrial(r.Dir).Load()
	if err != nil || trial.Undo == nil {
		return None{}, err
	}
	store, err := r.OpenConfig()
	if err == nil {
		_, err = store.Edit(func(*config.Config) ([]config.Edit, error) { return trial.Undo, nil })
	}
	if err != nil {
		return None{}, err
	}
	r.did("undid a change of network, which nobody confirmed")
	return None{}, endNetworkTrial(r.Dir)
}}
