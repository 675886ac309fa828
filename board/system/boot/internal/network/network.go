// Package network keeps a flashed box's wired interface set up, by DHCP or with a
// static address.
package network

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"reflect"
	"sync"
	"time"

	"downlink/board/system/machine"
	"downlink/dds/core/retry"
)

const retryEvery = 2 * time.Second

// A Manager follows the settings. It is safe for concurrent use.
type Manager struct {
	log *slog.Logger

	configuring sync.Mutex
	settings    machine.Settings
	stop        func()

	mu    sync.Mutex
	state machine.Network
}

// New brings loopback up. It refuses in any process but init.
func New(log *slog.Logger) (*Manager, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("network: only process 1 may change interfaces")
	}
	return &Manager{log: log}, raiseLoopback()
}

// Configure starts to put settings in force. An address that stays the same is
// never taken down, so that its connections last.
func (m *Manager) Configure(s machine.Settings) {
	m.configuring.Lock()
	defer m.configuring.Unlock()
	if m.stop != nil {
		if reflect.DeepEqual(s, m.settings) {
			return
		}
		m.stop()
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { m.keepUp(ctx, s) })
	m.settings, m.stop = s, func() { cancel(); running.Wait() }
}

// State describes the interface as it is now.
func (m *Manager) State() machine.Network {
	m.mu.Lock()
	state := m.state
	m.mu.Unlock()
	if port, err := findPort(); err == nil {
		state.Interface, state.MAC, state.Carrier = port.Attrs().Name, port.Attrs().HardwareAddr.String(), port.hasCarrier()
		if !port.holds(state.Address) {
			state.Address = netip.Prefix{} // its lease has run out
		}
	}
	return state
}

func (m *Manager) keepUp(ctx context.Context, s machine.Settings) {
	if err := setHostName(s.Name); err != nil {
		m.log.Warn("cannot set the host name", "error", err)
	}
	for {
		err := m.attempt(ctx, s)
		if ctx.Err() != nil {
			return
		}
		m.mu.Lock()
		if m.state.Problem != err.Error() {
			m.log.Info("the network is not set up", "error", err)
		}
		m.state.DHCP, m.state.Problem = !s.Address.IsValid(), err.Error()
		m.mu.Unlock()
		retry.Sleep(ctx, retryEvery)
	}
}

// attempt sets the interface up, and returns when that has to be done again.
func (m *Manager) attempt(ctx context.Context, s machine.Settings) error {
	port, err := findPort()
	if err == nil {
		err = port.raise()
	}
	if err != nil {
		return err
	}
	if !s.Address.IsValid() {
		return m.lease(ctx, port, s)
	}
	if err := m.assign(port, machine.Network{Address: s.Address, Gateway: s.Gateway, DNS: s.DNS, TimeServers: s.TimeServers}, 0); err != nil {
		return err
	}
	// A USB adapter that resets comes back without its address.
	for retry.Sleep(ctx, 5*retryEvery) {
		if !port.holds(s.Address) {
			return errors.New("the interface has lost its address")
		}
	}
	return ctx.Err()
}

// assign puts n in force for a lifetime, where 0 is for ever.
func (m *Manager) assign(port port, n machine.Network, lifetime time.Duration) error {
	if err := errors.Join(port.setAddress(n.Address, n.Gateway, lifetime), setNameServers(n.DNS)); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if n.Address != m.state.Address {
		m.log.Info("the network is up", "address", n.Address, "dhcp", n.DHCP)
	}
	m.state = n
	return nil
}
