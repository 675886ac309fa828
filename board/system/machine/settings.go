package machine

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"downlink/board/config"
	"downlink/dds/core/setting"
	"downlink/hw/serial"
)

// Limits of the settings.
const (
	maxNameServers = 3
	maxTimeServers = 8
)

// System holds the keys of [system] that have effect only on a flashed box. Any other host sees
// to them itself.
type System struct {
	Network   Ethernet  `toml:"system.network"`
	Time      Time      `toml:"system.time"`
	WireGuard WireGuard `toml:"system.wireguard"`
}

// ForInit returns the settings of a box with a name.
func (s System) ForInit(name string) Settings {
	settings := Settings{
		Name: name, Address: s.Network.Address.Prefix, Gateway: s.Network.Gateway, DNS: s.Network.DNS,
		Quiet: !bool(s.Network.Announce), Tunnel: s.WireGuard,
	}
	if s.Time.GPS != "" {
		settings.GPS = GPS{Port: s.Time.GPS, Baud: int(s.Time.GPSBaud)}
	}
	for _, server := range s.Time.Servers {
		settings.TimeServers = append(settings.TimeServers, string(server))
	}
	return settings
}

// NetworkEdits returns what sets, as they are in s, the keys that can cut a box off.
func (s System) NetworkEdits() []config.Edit {
	var servers []string
	for _, server := range s.Network.DNS {
		servers = append(servers, server.String())
	}
	return append(s.WireGuard.Edits(),
		setIf(s.Network.Address.IsValid(), "system.network.address", s.Network.Address.String()),
		setIf(s.Network.Gateway.IsValid(), "system.network.gateway", s.Network.Gateway.String()),
		config.SetList("system.network.dns", servers))
}

// setIf returns the edit that removes a key unless it is wanted.
func setIf(wanted bool, key, text string) config.Edit {
	if !wanted {
		return config.Edit{Key: key}
	}
	return config.Set(key, text)
}

// Ethernet sets up the wired interface. What is left out comes from DHCP.
type Ethernet struct {
	Address HostAddress               `toml:"address"`
	Gateway netip.Addr                `toml:"gateway"`
	DNS     setting.Words[netip.Addr] `toml:"dns"`
	// Announce has the box answer mDNS.
	Announce setting.Switch `toml:"announce"`
	// ConfirmWithin is how long a change that was made from afar waits to be confirmed.
	ConfirmWithin setting.Duration `toml:"confirm-within"`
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
	// GPS names the serial port of a receiver that speaks NMEA.
	GPS     string        `toml:"gps"`
	GPSBaud setting.Count `toml:"gps-baud"`
}

// A HostName is a name or an IP address.
type HostName string

var serialPort = regexp.MustCompile(`^(/dev|usb|socket)/\S+$`)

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
	case time.Duration(n.ConfirmWithin) < 10*time.Second || time.Duration(n.ConfirmWithin) > time.Hour:
		return errors.New("system.network.confirm-within: must be from 10s to 1h")
	case s.Time.GPS != "" && !serialPort.MatchString(s.Time.GPS):
		return errors.New("system.time.gps: name a port as /dev/ttyACM0, usb/NUMBER or socket/1-1.2")
	}
	if err := (serial.Mode{Baud: int(s.Time.GPSBaud)}).Check(); err != nil {
		return fmt.Errorf("system.time.gps-baud: %w", err)
	}
	return s.WireGuard.check()
}

// WhyIdle implements service.Idler.
func (System) WhyIdle() string {
	if IsFlashed() {
		return ""
	}
	return "system.network, system.time and system.wireguard are saved but not in force: they are for a flashed box, and this host sees to them itself."
}
