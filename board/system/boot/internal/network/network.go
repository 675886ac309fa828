// Package network keeps a flashed box's interfaces set up: the board's own by DHCP or with a
// static address, USB adapters and modems by DHCP, and a WireGuard tunnel.
package network

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"downlink/archive/disk"
	"downlink/board/system/internal/mdns"
	"downlink/board/system/machine"
	"downlink/dds/core/retry"
)

const (
	retryEvery = 2 * time.Second
	// replyTime lets the answer to a change leave by the address that the change takes away.
	replyTime = time.Second
)

// A Manager follows the settings. It is safe for concurrent use.
type Manager struct {
	log    *slog.Logger
	tunnel tunnel

	configuring sync.Mutex
	stop        func()

	mu       sync.Mutex
	settings machine.Settings
	states   map[int]machine.Network // by interface index
	services []mdns.Service
	clash    string
	clashed  time.Time
}

// New brings loopback up. dir keeps the tunnel's key. It refuses in any process but init.
func New(dir disk.Dir, log *slog.Logger) (*Manager, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("network: only process 1 may change interfaces")
	}
	return &Manager{log: log, tunnel: tunnel{dir: dir}, states: map[int]machine.Network{}}, raiseLoopback()
}

// Configure starts to put settings in force, and reports whether they are new. An address that
// stays the same is never taken down, so that its connections last.
func (m *Manager) Configure(s machine.Settings) (changed bool) {
	m.configuring.Lock()
	defer m.configuring.Unlock()
	delay := time.Duration(0)
	if m.stop != nil {
		if reflect.DeepEqual(s, m.Settings()) {
			return false
		}
		m.stop()
		delay = replyTime
	}
	m.mu.Lock()
	m.settings, m.clash = s, ""
	m.mu.Unlock()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if retry.Sleep(ctx, delay) {
			running.Go(func() { m.tunnel.keepUp(ctx, s.Tunnel) })
			m.followPorts(ctx, s)
		}
	})
	m.stop = func() {
		cancel()
		running.Wait()
	}
	return true
}

// Settings returns those last given to Configure.
func (m *Manager) Settings() machine.Settings {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.settings
}

// Interfaces describes the board's own interface and the others, as they are now.
func (m *Manager) Interfaces() (own machine.Network, adapters []machine.Network) {
	own = machine.Network{DHCP: !m.Settings().Address.IsValid(), Problem: "no Ethernet interface"}
	for _, p := range findPorts() {
		state := m.stateOf(p)
		state.Interface, state.MAC, state.Carrier = p.Attrs().Name, p.Attrs().HardwareAddr.String(), p.hasCarrier()
		state.Offload = p.offloads()
		if !p.holds(state.Address) {
			state.Address, state.Gateway = netip.Prefix{}, netip.Addr{} // its lease has run out
		}
		if p.builtIn {
			own = state
		} else {
			adapters = append(adapters, state)
		}
	}
	return own, adapters
}

// Tunnel describes the WireGuard interface.
func (m *Manager) Tunnel() machine.Tunnel { return m.tunnel.describe() }

func (m *Manager) stateOf(p port) machine.Network {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.states[p.Attrs().Index]
}

func (m *Manager) update(p port, change func(*machine.Network)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := m.states[p.Attrs().Index]
	change(&state)
	m.states[p.Attrs().Index] = state
}

// followPorts keeps each interface up for as long as it is plugged in.
func (m *Manager) followPorts(ctx context.Context, s machine.Settings) {
	var running sync.WaitGroup
	defer running.Wait()
	kept := map[int]context.CancelFunc{}
	for named := ""; ctx.Err() == nil; retry.Sleep(ctx, retryEvery) {
		ports := findPorts()
		if name := hostNames(s.Name, ports)[0]; name != named {
			named = name
			m.complain("cannot set the host name", setHostName(name))
		}
		for _, p := range ports {
			if kept[p.Attrs().Index] == nil {
				plugged, cancel := context.WithCancel(ctx)
				kept[p.Attrs().Index] = cancel
				running.Go(func() { m.keepUp(plugged, p, s) })
				running.Go(func() { m.announce(plugged, p, s) })
			}
		}
		gone := func(index int) bool {
			return !slices.ContainsFunc(ports, func(p port) bool { return p.Attrs().Index == index })
		}
		for index, cancel := range kept {
			if gone(index) {
				cancel()
				delete(kept, index)
			}
		}
		m.mu.Lock()
		before := len(m.states)
		maps.DeleteFunc(m.states, func(index int, _ machine.Network) bool { return gone(index) })
		if len(m.states) < before {
			m.complain("cannot set the name servers", m.setNameServers())
		}
		m.mu.Unlock()
	}
}

func (m *Manager) complain(what string, err error) {
	if err != nil {
		m.log.Info(what, "error", err)
	}
}

func (m *Manager) keepUp(ctx context.Context, p port, s machine.Settings) {
	if !p.builtIn {
		s.Address, s.Gateway = netip.Prefix{}, netip.Addr{}
	}
	m.complain("cannot turn TCP segmentation offload off", p.stopOffload())
	m.update(p, func(n *machine.Network) { n.DHCP = !s.Address.IsValid() })
	for {
		err := m.attempt(ctx, p, s)
		if ctx.Err() != nil {
			return
		}
		m.update(p, func(n *machine.Network) {
			if n.Problem != err.Error() {
				m.log.Info("the network is not set up", "interface", p.Attrs().Name, "error", err)
			}
			n.Problem = err.Error()
		})
		retry.Sleep(ctx, retryEvery)
	}
}

// attempt sets the interface up, and returns when that has to be done again.
func (m *Manager) attempt(ctx context.Context, p port, s machine.Settings) error {
	if err := p.raise(); err != nil {
		return err
	}
	if !s.Address.IsValid() {
		err := m.lease(ctx, p, s)
		if state := m.stateOf(p); ctx.Err() == nil && p.hasCarrier() && !p.holds(state.Address) && !p.holds(state.LinkLocal) {
			err = errors.Join(err, m.pickLinkLocal(ctx, p))
		}
		return err
	}
	if err := m.assign(p, machine.Network{Address: s.Address, Gateway: s.Gateway, DNS: s.DNS}, 0); err != nil {
		return err
	}
	// An adapter that resets may come back without its address.
	for retry.Sleep(ctx, 5*retryEvery) {
		if !p.holds(s.Address) {
			return errors.New("the interface has lost its address")
		}
	}
	return ctx.Err()
}

// assign puts n in force for a lifetime, where 0 is for ever.
func (m *Manager) assign(p port, n machine.Network, lifetime time.Duration) error {
	if err := p.setAddress(n.Address, n.Gateway, lifetime); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if n.Address != m.states[p.Attrs().Index].Address {
		m.log.Info("the network is up", "interface", p.Attrs().Name, "address", n.Address, "dhcp", n.DHCP)
	}
	m.states[p.Attrs().Index] = n
	return m.setNameServers()
}
