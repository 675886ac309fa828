package boot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"downlink/archive/disk"
	"downlink/board/admin"
	"downlink/board/system/machine"
	"downlink/board/system/update"
	"downlink/dds/core/health"
)

// A new system must stay healthy for provenAfter, within trialLimit of its start.
const (
	provenAfter = 15 * time.Second
	trialLimit  = 2 * time.Minute
)

// vitals are what a new system must have, if the old one had them. A box with its
// cable out can therefore still be updated, and no update can cut a box off.
type vitals struct {
	Address    bool `json:"address"`
	Configured bool `json:"configured"` // the configuration file is in force
	Storing    bool `json:"storing"`
	InputsUp   int  `json:"inputs_up"`
	Tunnel     bool `json:"tunnel"`
	Disk       bool `json:"disk"`
}

var vitalsBeforeUpdate = disk.State[vitals]{Dir: disk.At(stateDir), Name: "before-update.json", Format: 1}

func (b *box) vitalsOf(s *health.Snapshot) vitals {
	own, adapters := b.network.Interfaces()
	hasAddress := slices.ContainsFunc(append(adapters, own), func(n machine.Network) bool { return n.Address.IsValid() })
	v := vitalsOf(s, hasAddress)
	v.Tunnel, v.Disk = b.network.Tunnel().IsUp(), b.disk.state().Device != ""
	return v
}

func vitalsOf(s *health.Snapshot, hasAddress bool) vitals {
	v := vitals{Address: hasAddress, Configured: s.Running, Storing: s.Running}
	for _, alarm := range s.Alarms {
		v.Configured = v.Configured && alarm.Part != health.PartConfig
		v.Storing = v.Storing && (alarm.Part != health.PartArchive || alarm.Subject != "writing")
	}
	for _, in := range s.Inputs {
		if in.State == health.Waiting || in.State == health.Silent || in.State == health.Receiving {
			v.InputsUp++
		}
	}
	return v
}

func (v vitals) match(old vitals) error {
	switch {
	case old.Address && !v.Address:
		return errors.New("the network has no address")
	case old.Tunnel && !v.Tunnel:
		return errors.New("the WireGuard peer does not answer")
	case old.Disk && !v.Disk:
		return errors.New("the USB disk is missing")
	case old.Configured && !v.Configured:
		return errors.New("the configuration is not in force")
	case old.Storing && !v.Storing:
		return errors.New("the archive cannot be written")
	case v.InputsUp < old.InputsUp:
		return fmt.Errorf("%d inputs have a link, where %d had", v.InputsUp, old.InputsUp)
	}
	return nil
}

// Install implements machine.Machine.
func (b *box) Install(_ context.Context, file io.Reader) (string, error) {
	if !b.writingSlots.TryLock() {
		return "", errors.New("another update is being installed")
	}
	defer b.writingSlots.Unlock()
	if label, err := b.slot.Label(b.card); err == nil && label.State == update.Good {
		s, _ := serviceHealth(b.log)
		// An update may be what mends a box that cannot write its data.
		b.tolerate("note the box's health", vitalsBeforeUpdate.Save(b.vitalsOf(&s)))
	}
	return update.Target{Card: b.card, Running: b.slot, Board: b.system.Board, Key: b.system.UpdateKey}.Install(file)
}

// settleUpdate keeps or drops this system if it is on trial, and reports a trial
// of the other slot that failed.
func (b *box) settleUpdate() error {
	own, err := b.slot.Label(b.card)
	if err != nil {
		return err
	}
	if own.State != update.Tried {
		return b.reportRollback()
	}
	old, err := vitalsBeforeUpdate.Load()
	b.tolerate("recall the box's health before the update", err)
	if err = prove(func() error { return b.checkHealth(old) }); err != nil {
		b.audit(fmt.Sprintf("update %s is not healthy: %v", own.Version(), err))
		b.end(machine.Reboot) // the boot script tries a slot only once
		return nil
	}
	if err := b.slot.Settle(b.card, update.Good); err != nil {
		return err
	}
	b.audit(fmt.Sprintf("update %s is healthy, and is kept", own.Version()))
	return nil
}

func (b *box) checkHealth(old vitals) error {
	s, answered := serviceHealth(b.log)
	if !answered || s.Time.Sub(s.Started) < provenAfter/3 {
		return errors.New("the service does not stay up")
	}
	return b.vitalsOf(&s).match(old)
}

// prove returns nil once check has passed for long enough, or else its last error.
func prove(check func() error) error {
	start := time.Now()
	for healthySince := start; time.Since(healthySince) < provenAfter; time.Sleep(time.Second) {
		if err := check(); err != nil {
			healthySince = time.Now()
			if time.Since(start) >= trialLimit {
				return err
			}
		}
	}
	return nil
}

func (b *box) reportRollback() error {
	// It is the service that tells the syslog server.
	for start := time.Now(); time.Since(start) < 30*time.Second; time.Sleep(time.Second) {
		if _, answered := serviceHealth(b.log); answered {
			break
		}
	}
	b.writingSlots.Lock()
	defer b.writingSlots.Unlock()
	spare, err := b.slot.Other().Label(b.card)
	if err != nil || spare.State != update.Tried {
		return err
	}
	b.audit(fmt.Sprintf("update %s failed; rolled back to %s", spare.Version(), admin.Version()))
	return b.slot.Other().Settle(b.card, update.Rejected)
}

func (b *box) describeSlot(slot update.Slot) (machine.Slot, error) {
	label, err := slot.Label(b.card)
	s := machine.Slot{Name: slot.String(), Version: label.Version()}
	switch {
	case slot == b.slot && label.State == update.Tried:
		s.State = "running on trial"
	case slot == b.slot:
		s.State = "running"
	case label.State == update.Good:
		s.State = "spare"
	case label.State == update.New:
		s.State = "to be tried at the next boot"
	case label.State == update.Tried, label.State == update.Rejected:
		s.State = "failed, and rolled back"
	default:
		s.Version, s.State = "", "empty"
	}
	return s, err
}
