package machine

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// Limits of the settings.
const (
	maxNameServers = 3
	maxTimeServers = 8
)

// System holds the keys of [system] that have effect only on a flashed box. Any other host sees
// to them itself.
type System struct {
	Network Ethernet `toml:"system.network"`
	Time    Time     `toml:"system.time"`
}

// A Host is a box that may be a flashed one.
type Host interface{ Machine() Machine }

// Descriptor describes the service that hands init its share of the configuration.
func Descriptor[H Host]() service.Descriptor[H] {
	return service.Describe(service.Info{Name: "system"}, System{}, func(host H) (service.Service[System], error) {
		return service.Func[System](func(box service.Setup, own System) error {
			network := own.Network
			settings := Settings{Name: box.Name, Address: network.Address.Prefix, Gateway: network.Gateway, DNS: network.DNS}
			for _, server := range own.Time.Servers {
				settings.TimeServers = append(settings.TimeServers, string(server))
			}
			ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
			defer cancel()
			if err := host.Machine().Configure(ctx, settings); !errors.Is(err, ErrNotFlashed) {
				return err
			}
			return nil
		}), nil
	})
}

// Ethernet sets up the wired interface. What is left out comes from DHCP.
type Ethernet struct {
	Address HostAddress               `toml:"address"`
	Gateway netip.Addr                `toml:"gateway"`
	DNS     setting.Words[netip.Addr] `toml:"dns"`
}

// A HostAddress is a static IPv4 address with its prefix. The zero one is written "dhcp".
type HostAddress struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *HostAddress) UnmarshalText(text []byte) error {
	spelled := strings.TrimSpace(string(text))
	if strings.EqualFold(spelled, "dhcp") {
		*a = HostAddress{}
		return nil
	}
	prefix, err := netip.ParsePrefix(spelled)
	if err != nil || !prefix.Addr().Is4() || prefix.Addr().IsLoopback() || prefix.Addr().IsMulticast() || prefix.Addr().IsUnspecified() {
		return fmt.Errorf("%q is neither dhcp nor an IPv4 address with its prefix, such as 192.0.2.10/24", text)
	}
	a.Prefix = prefix
	return nil
}

// Time names the NTP servers. With none, those that DHCP offers are asked.
type Time struct {
	Servers setting.Words[HostName] `toml:"servers"`
}

// A HostName is a name or an IP address.
type HostName string

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,252}$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *HostName) UnmarshalText(text []byte) error {
	name := strings.TrimSpace(string(text))
	if _, err := netip.ParseAddr(name); err != nil && !hostName.MatchString(name) {
		return fmt.Errorf("%q is not a host's name or address", text)
	}
	*h = HostName(name)
	return nil
}

// Check implements service.Settings.
func (s System) Check() error {
	switch n := s.Network; {
	case n.Gateway.IsValid() && !n.Address.IsValid():
		return errors.New("system.network.gateway: goes with a static address; DHCP gives its own")
	case n.Gateway.IsValid() && (!n.Address.Contains(n.Gateway) || n.Gateway == n.Address.Addr()):
		return fmt.Errorf("system.network.gateway: %v is not another host on %v", n.Gateway, n.Address.Masked())
	case slices.Contains(n.DNS, netip.Addr{}):
		return errors.New("system.network.dns: has an empty address")
	case len(n.DNS) > maxNameServers:
		return fmt.Errorf("system.network.dns: is over the limit of %d servers", maxNameServers)
	case len(s.Time.Servers) > maxTimeServers:
		return fmt.Errorf("system.time.servers: is over the limit of %d", maxTimeServers)
	}
	return nil
}

// WhyIdle implements service.Idler.
func (System) WhyIdle() string {
	if IsFlashed() {
		return ""
	}
	return "system.network and system.time are saved but not in force: they are for a flashed box, and this host sees to them itself."
}
