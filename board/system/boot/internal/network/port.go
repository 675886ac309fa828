package network

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// resolverFile is where the image's /etc/resolv.conf points.
const resolverFile = "/run/resolv.conf"

// boardDrivers are those of the Ethernet that the boards come with.
var boardDrivers = []string{"bcmgenet", "lan78xx", "smsc95xx", "virtio_net"}

// A port is an Ethernet interface.
type port struct {
	netlink.Link
	builtIn bool
}

// findPorts returns none if the kernel does not answer.
func findPorts() (ports []port) {
	links, err := netlink.LinkList()
	for errors.Is(err, netlink.ErrDumpInterrupted) {
		links, err = netlink.LinkList()
	}
	slices.SortFunc(links, func(a, b netlink.Link) int { return a.Attrs().Index - b.Attrs().Index })
	hasBuiltIn := false
	for _, link := range links {
		if link.Attrs().EncapType != "ether" {
			continue
		}
		driver, _ := os.Readlink("/sys/class/net/" + link.Attrs().Name + "/device/driver")
		p := port{link, !hasBuiltIn && slices.Contains(boardDrivers, filepath.Base(driver))}
		ports, hasBuiltIn = append(ports, p), hasBuiltIn || p.builtIn
	}
	return ports
}

const offload4, offload6 = "tx-tcp-segmentation", "tx-tcp6-segmentation"

// stopOffload has the kernel cut TCP segments. With the Pi 3 B+'s adapter doing it, connections
// stall after a lost packet, and at a box's rates no adapter gains by it.
func (p port) stopOffload() error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	return tool.Change(p.Attrs().Name, map[string]bool{offload4: false, offload6: false})
}

func (p port) offloads() bool {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return false
	}
	defer tool.Close()
	features, _ := tool.Features(p.Attrs().Name) // an interface that has gone has none
	return features[offload4] || features[offload6]
}

func raiseLoopback() error {
	link, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return netlink.LinkSetUp(link)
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
		IPNet:    ipNet(address),
		ValidLft: seconds, PreferedLft: seconds,
	})); err != nil {
		return fmt.Errorf("set address %v: %w", address, err)
	}

	route := &netlink.Route{LinkIndex: p.Attrs().Index, Dst: &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}}
	if !p.builtIn {
		// A modem is for when the wire has no gateway, or no link.
		route.Priority = 100 + p.Attrs().Index
	}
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

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// setNameServers needs m.mu. The resolver takes the first three.
func (m *Manager) setNameServers() error {
	var text []byte
	var search []string
	for _, index := range slices.Sorted(maps.Keys(m.states)) {
		for _, server := range m.states[index].DNS {
			text = fmt.Appendf(text, "nameserver %v\n", server)
		}
		search = append(search, m.states[index].Search...)
	}
	if len(search) > 0 {
		text = fmt.Appendf(text, "search %s\n", strings.Join(search, " "))
	}
	if err := os.WriteFile(resolverFile+".new", text, 0o644); err != nil {
		return err
	}
	return os.Rename(resolverFile+".new", resolverFile)
}
