package network

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"downlink/board/system/internal/mdns"
	"downlink/board/system/machine"
	"downlink/dds/core/health"
	"downlink/dds/core/retry"
)

// DefaultName is that of a box that nobody has named.
const DefaultName = "downlink"

// clashLife is how long a clash of names is remembered after it was last seen.
const clashLife = time.Hour

var notInHostName = regexp.MustCompile(`[^a-z0-9]+`)

// hostName makes a DNS label of a box's name, which may be any text.
func hostName(name string) string {
	const maxLabel = 63
	label := notInHostName.ReplaceAllString(strings.ToLower(name), "-")
	return cmp.Or(strings.Trim(label[:min(len(label), maxLabel)], "-"), DefaultName)
}

// hostNames returns the name that the box was given, if any, and one from its Ethernet address, which no other box has.
func hostNames(name string, ports []port) []string {
	given := hostName(name)
	i := slices.IndexFunc(ports, func(p port) bool { return p.builtIn })
	if i < 0 || len(ports[i].Attrs().HardwareAddr) < 6 {
		return []string{given}
	}
	own := fmt.Sprintf("%s-%x", DefaultName, []byte(ports[i].Attrs().HardwareAddr[3:]))
	if given == DefaultName || given == own {
		return []string{own}
	}
	return []string{given, own}
}

func setHostName(name string) error { return unix.Sethostname([]byte(name)) }

// Names returns those that the box answers to by mDNS, and says if another host does too.
func (m *Manager) Names() (names []string, clash string) {
	if s := m.Settings(); !s.Quiet {
		for _, host := range hostNames(s.Name, findPorts()) {
			names = append(names, host+".local")
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Since(m.clashed) < clashLife {
		clash = m.clash
	}
	return names, clash
}

// Offer says which servers to announce.
func (m *Manager) Offer(servers []health.Server) {
	var services []mdns.Service
	for _, server := range servers {
		if address, err := netip.ParseAddrPort(server.Address); err == nil && !address.Addr().IsLoopback() {
			services = append(services, mdns.Service{Name: server.Protocol, Port: address.Port()})
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.services = services
}

func (m *Manager) announce(ctx context.Context, p port, s machine.Settings) {
	var hosts []string
	zone := func() mdns.Zone {
		m.mu.Lock()
		defer m.mu.Unlock()
		state := m.states[p.Attrs().Index]
		return mdns.Zone{Hosts: hosts, Address: cmp.Or(state.LinkLocal, state.Address), Services: m.services}
	}
	clashed := func(name string, other netip.Addr) {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, state := range m.states {
			if state.Address.Addr() == other || state.LinkLocal.Addr() == other {
				return // two of the box's own ports are on one link
			}
		}
		m.clash, m.clashed = fmt.Sprintf("%v also answers to %s; give one of the two another name", other, name), time.Now()
	}
	for !s.Quiet && retry.Sleep(ctx, retryEvery) {
		if !zone().Address.IsValid() {
			continue
		}
		hosts = hostNames(s.Name, findPorts())
		if err := mdns.Serve(ctx, &net.Interface{Index: p.Attrs().Index, Name: p.Attrs().Name}, zone, clashed); err != nil {
			m.complain("cannot answer mDNS", err)
			retry.Sleep(ctx, time.Minute)
		}
	}
}
