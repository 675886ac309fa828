package config

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"downlink/dds/core/listener"
)

// An Address is host:port to listen on. The empty one is written "off".
type Address string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	address := strings.TrimSpace(string(text))
	if saysOff(text) {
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
