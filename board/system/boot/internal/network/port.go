package network

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// resolverFile is where the image's /etc/resolv.conf points.
const resolverFile = "/run/resolv.conf"

// A port is the first Ethernet interface.
type port struct{ netlink.Link }

func findPort() (port, error) {
	links, err := netlink.LinkList()
	if err != nil {
		return port{}, err
	}
	for _, link := range links {
		if link.Attrs().EncapType == "ether" {
			return port{link}, nil
		}
	}
	return port{}, errors.New("no Ethernet interface")
}

func raiseLoopback() error {
	link, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return port{link}.raise()
}

func (p port) raise() error { return netlink.LinkSetUp(p.Link) }

func (p port) hasCarrier() bool {
	now, err := netlink.LinkByIndex(p.Attrs().Index)
	return err == nil && now.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
}

func (p port) holds(address netip.Prefix) bool {
	held, _ := netlink.AddrList(p.Link, netlink.FAMILY_V4) // an interface that has gone holds none
	return slices.ContainsFunc(held, func(a netlink.Addr) bool { return a.IPNet.String() == address.String() })
}

// setAddress leaves the interface with this one IPv4 address and default route.
// The kernel itself takes them away when a lifetime other than 0 ends.
func (p port) setAddress(address netip.Prefix, gateway netip.Addr, lifetime time.Duration) error {
	held, err := netlink.AddrList(p.Link, netlink.FAMILY_V4)
	for _, old := range held {
		if old.IPNet.String() != address.String() {
			err = errors.Join(err, netlink.AddrDel(p.Link, &old))
		}
	}
	seconds := int(lifetime.Seconds())
	if err = errors.Join(err, netlink.AddrReplace(p.Link, &netlink.Addr{
		IPNet:    &net.IPNet{IP: address.Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)},
		ValidLft: seconds, PreferedLft: seconds,
	})); err != nil {
		return fmt.Errorf("set address %v: %w", address, err)
	}

	route := &netlink.Route{LinkIndex: p.Attrs().Index, Dst: &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}}
	if gateway.IsValid() {
		route.Gw, route.Flags = gateway.AsSlice(), int(netlink.FLAG_ONLINK)
		err = netlink.RouteReplace(route)
	} else if err = netlink.RouteDel(route); errors.Is(err, unix.ESRCH) {
		err = nil
	}
	if err != nil {
		return fmt.Errorf("set the default route: %w", err)
	}
	return nil
}

func setNameServers(servers []netip.Addr) error {
	var text []byte
	for _, server := range servers {
		text = fmt.Appendf(text, "nameserver %v\n", server)
	}
	if err := os.WriteFile(resolverFile+".new", text, 0o644); err != nil {
		return err
	}
	return os.Rename(resolverFile+".new", resolverFile)
}

var notInHostName = regexp.MustCompile(`[^a-z0-9]+`)

// hostName makes a DNS label of a box's name, which may be any text.
func hostName(name string) string {
	const maxLabel = 63
	label := notInHostName.ReplaceAllString(strings.ToLower(name), "-")
	return cmp.Or(strings.Trim(label[:min(len(label), maxLabel)], "-"), "downlink")
}

func setHostName(name string) error { return unix.Sethostname([]byte(hostName(name))) }
