package setting

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"downlink/dds/core/listener"
)

// An Address is host:port to listen on. The empty one is written "off".
type Address string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	address := strings.TrimSpace(string(text))
	if SaysOff(text) {
		*a = ""
		return nil
	}
	if number, err := strconv.ParseUint(address, 10, 16); err == nil && number > 0 { // 0 might be meant as off
		address = ":" + address
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("address %q is not host:port, :port or off", text)
	}
	*a = Address(address)
	return nil
}

func (a Address) String() string {
	if a == "" {
		return "off"
	}
	return string(a)
}

// An AllowList is a TOML list of networks. Nil is "not set"; an empty one allows nobody.
type AllowList []Network

// UnmarshalTOML implements toml.Unmarshaler.
func (l *AllowList) UnmarshalTOML(value any) error { return (*Words[Network])(l).UnmarshalTOML(value) }

// A Network is an address, a CIDR network, or one of loopback, private and any.
type Network string

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) error {
	*n = Network(text)
	_, err := listener.ParseAllowList(string(text))
	return err
}

func (l AllowList) or(fallback listener.AllowList) listener.AllowList {
	if l == nil {
		return fallback
	}
	entries := make([]string, len(l))
	for i, network := range l {
		entries[i] = string(network)
	}
	list, _ := listener.ParseAllowList(entries...) // each was checked as it was read
	return list
}

// Allow says who may use the protocols that have no log-in.
type Allow struct {
	Read  AllowList `toml:"read"`
	Write AllowList `toml:"write"`
}

// Access holds the settings that every protocol has. What is left out is
// taken from Allow, or from the protocol's own defaults.
type Access struct {
	Read       AllowList `toml:"read"`
	Write      AllowList `toml:"write"`
	MaxClients Count     `toml:"max-clients"`
}

// Over returns a protocol's default policy with these settings in force.
func (a Access) Over(policy listener.Policy) listener.Policy {
	policy.Read, policy.Write = a.Read.or(policy.Read), a.Write.or(policy.Write)
	if a.MaxClients != 0 {
		policy.MaxConns = int(a.MaxClients)
	}
	return policy
}

// Clients returns the limit on connections, or 0 for the default.
func (a Access) Clients() int { return int(a.MaxClients) }

// Check finds no fault, since each key is checked as it is read.
func (Access) Check() error { return nil }

// Readers returns who may read, given the box's allow lists. Whoever may write may read too.
func (a Access) Readers(box Allow) []Network {
	first := func(lists ...AllowList) AllowList {
		return lists[slices.IndexFunc(lists, func(l AllowList) bool { return l != nil })]
	}
	all := slices.Concat(first(a.Read, box.Read, AllowList{"loopback", "private"}), first(a.Write, box.Write, AllowList{"loopback"}))
	return slices.Compact(slices.Sorted(slices.Values(all)))
}
