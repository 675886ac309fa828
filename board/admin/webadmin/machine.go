package webadmin

import (
	"fmt"
	"slices"
	"time"

	"downlink/board/admin"
	"downlink/board/system/machine"
)

type shownMachine struct {
	machine.State
	// ConfirmBy is when a change of network will be undone, if one waits to be confirmed.
	ConfirmBy time.Time `json:",omitzero"`
}

func (a *Administration) machineState(c *call) (shown shownMachine, err error) {
	trial, err := c.site.NetworkTrial()
	if err != nil {
		return shown, err
	}
	if trial.Undo != nil {
		shown.ConfirmBy = trial.Began.Add(trial.Within)
	}
	shown.State, err = a.host.Machine().State(c.Context())
	return shown, err
}

func restore(c *call) (admin.None, error) {
	_, err := c.site.RestoreBox(c.Context(), c.Body)
	return admin.None{}, err
}

func setClock(c *call, now time.Time) (admin.None, error) {
	return admin.None{}, c.site.SetClock(c.Context(), now)
}

// install reboots into the update, as the console does, and returns its version.
func install(c *call) (string, error) {
	version, err := c.site.Install(c.Context(), c.Body)
	if err != nil {
		return "", err
	}
	return version, c.site.Do(c.Context(), machine.Reboot)
}

func act(c *call, action machine.Action) (admin.None, error) {
	if !slices.Contains([]machine.Action{machine.RestartService, machine.Reboot, machine.PowerOff}, action) {
		return admin.None{}, fmt.Errorf("%.20q is not restart, reboot or poweroff", action)
	}
	return admin.None{}, c.site.Do(c.Context(), action)
}
