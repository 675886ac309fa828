package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/ssh"
)

// Limits of the [system] table.
const (
	maxNameServers = 3
	maxTimeServers = 8
	maxSSHKeys     = 100
)

// System holds the settings for upkeep. Network and Time have effect only on a
// flashed box; any other host sees to them itself.
type System struct {
	Network Ethernet `toml:"network"`
	Time    Time     `toml:"time"`
	SSH     SSH      `toml:"ssh"`
	Syslog  Syslog   `toml:"syslog"`
}

// Ethernet sets up the wired interface. What is left out comes from DHCP.
type Ethernet struct {
	Address HostAddress       `toml:"address"`
	Gateway netip.Addr        `toml:"gateway"`
	DNS     Words[netip.Addr] `toml:"dns"`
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
	Servers Words[Host] `toml:"servers"`
}

// A Host is a name or an IP address.
type Host string

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,252}$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Host) UnmarshalText(text []byte) error {
	name := strings.TrimSpace(string(text))
	if _, err := netip.ParseAddr(name); err != nil && !hostName.MatchString(name) {
		return fmt.Errorf("%q is not a host's name or address", text)
	}
	*h = Host(name)
	return nil
}

// SSH offers the console to the holders of Keys. With no key it is off.
type SSH struct {
	Keys   List[SSHKey] `toml:"keys"`
	Listen *Address     `toml:"listen"` // nil is the default port
	Allow  AllowList    `toml:"allow"`
}

// An SSHKey is a public key, written as in an OpenSSH .pub file.
type SSHKey struct {
	Key     ssh.PublicKey
	Comment string
}

// UnmarshalText implements encoding.TextUnmarshaler. Its errors do not quote the
// text, which may be a private key pasted by mistake.
func (k *SSHKey) UnmarshalText(text []byte) error {
	key, comment, options, rest, err := ssh.ParseAuthorizedKey(text)
	if err != nil || len(rest) > 0 {
		return errors.New("an SSH key must be the one line of a .pub file, such as ssh-ed25519 AAAA... name")
	}
	if _, isCertificate := key.(*ssh.Certificate); isCertificate || len(options) > 0 {
		return errors.New("an SSH key cannot have options or be a certificate, since their limits would not be enforced")
	}
	*k = SSHKey{key, comment}
	return nil
}

func (k SSHKey) String() string {
	return strings.TrimSpace(strings.TrimSpace(string(ssh.MarshalAuthorizedKey(k.Key))) + " " + k.Comment)
}

// Syslog is a server that gets the audit log, written udp://HOST[:PORT] or
// tcp://HOST[:PORT]. The zero one is written "off".
type Syslog struct{ Network, Address string }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Syslog) UnmarshalText(text []byte) error {
	spelled := strings.TrimSpace(string(text))
	if saysOff(text) {
		*s = Syslog{}
		return nil
	}
	if u, err := url.Parse(spelled); err == nil && (u.Scheme == "udp" || u.Scheme == "tcp") && u.Hostname() != "" {
		port := cmp.Or(u.Port(), "514")
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			*s = Syslog{u.Scheme, net.JoinHostPort(u.Hostname(), port)}
			return nil
		}
	}
	return fmt.Errorf("%q is not udp://HOST[:PORT], tcp://HOST[:PORT] or off", text)
}

func (s System) check() error {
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
	case len(s.SSH.Keys) > maxSSHKeys:
		return fmt.Errorf("system.ssh.keys: is over the limit of %d", maxSSHKeys)
	}
	return nil
}
