package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"

	"downlink/board/system/machine"
	"downlink/dds/core/retry"
)

// A lease is held to these bounds, whatever the server says.
const (
	shortestLease = 20 * time.Second
	longestLease  = 30 * 24 * time.Hour
)

// lease gets an address and renews it. When a renewal fails, the address stays
// for the rest of its lifetime while the caller asks any server for another.
func (m *Manager) lease(ctx context.Context, port port, s machine.Settings) error {
	if !port.hasCarrier() {
		return errors.New("no link; check the cable")
	}
	options := []dhcpv4.Modifier{
		dhcpv4.WithOption(dhcpv4.OptHostName(hostNames(s.Name, findPorts())[0])),
		dhcpv4.WithRequestedOptions(dhcpv4.OptionNTPServers, dhcpv4.OptionDNSDomainSearchList),
	}
	for lease := (*nclient4.Lease)(nil); ; {
		var err error
		lease, err = request(ctx, port, lease, options)
		if err != nil {
			return fmt.Errorf("DHCP: %w", err)
		}
		granted, lifetime, err := readLease(lease.ACK, s)
		if err == nil {
			err = m.assign(port, granted, lifetime)
		}
		if err != nil {
			return err
		}
		for start := time.Now(); time.Since(start) < lifetime/2; {
			if !retry.Sleep(ctx, retryEvery) || !port.hasCarrier() {
				return errors.New("the link went down") // and may come back on another network
			}
		}
	}
}

// request renews old, or gets a new lease if that is nil. The client is closed
// between requests, since its raw socket gets a copy of every packet.
func request(ctx context.Context, port port, old *nclient4.Lease, options []dhcpv4.Modifier) (*nclient4.Lease, error) {
	client, err := nclient4.New(port.Attrs().Name, nclient4.WithTimeout(2*time.Second))
	if err != nil {
		return nil, err
	}
	defer client.Close()
	if old != nil {
		return client.Renew(ctx, old, options...)
	}
	return client.Request(ctx, options...)
}

// readLease takes from a server's answer what the settings leave open.
func readLease(ack *dhcpv4.DHCPv4, s machine.Settings) (n machine.Network, lifetime time.Duration, err error) {
	mask := ack.SubnetMask()
	if mask == nil {
		mask = ack.YourIPAddr.DefaultMask()
	}
	own := addresses([]net.IP{ack.YourIPAddr})
	bits, _ := mask.Size()
	if len(own) == 0 || bits == 0 {
		return n, 0, fmt.Errorf("DHCP: the server gave the unusable address %v with mask %v", ack.YourIPAddr, net.IP(mask))
	}
	n = machine.Network{DHCP: true, Address: netip.PrefixFrom(own[0], bits), DNS: s.DNS, Search: searchDomains(ack)}
	if routers := addresses(ack.Router()); len(routers) > 0 {
		n.Gateway = routers[0]
	}
	if len(s.DNS) == 0 {
		n.DNS = addresses(ack.DNS())
	}
	for _, server := range addresses(ack.NTPServers()) {
		n.TimeServers = append(n.TimeServers, server.String())
	}
	return n, min(max(ack.IPAddressLeaseTime(time.Hour), shortestLease), longestLease), nil
}

var domainName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63}){0,9}\.?$`)

// searchDomains leaves out whatever is no name, since it goes into resolv.conf.
func searchDomains(ack *dhcpv4.DHCPv4) []string {
	domains := strings.Fields(ack.DomainName())
	if list := ack.DomainSearch(); list != nil && len(list.Labels) > 0 {
		domains = list.Labels
	}
	return slices.DeleteFunc(domains, func(name string) bool { return !domainName.MatchString(name) })
}

func addresses(ips []net.IP) (list []netip.Addr) {
	for _, ip := range ips {
		if address, ok := netip.AddrFromSlice(ip.To4()); ok && !address.IsUnspecified() {
			list = append(list, address)
		}
	}
	return list
}
