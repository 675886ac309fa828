package network

import (
	"net"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"downlink/board/system/machine"
)

func TestTheSettingsOutrankTheLease(t *testing.T) {
	server := net.IP{192, 0, 2, 1}
	ack, err := dhcpv4.New(dhcpv4.WithYourIP(net.IP{192, 0, 2, 9}), dhcpv4.WithRouter(server), dhcpv4.WithDNS(server),
		dhcpv4.WithOption(dhcpv4.OptNTPServers(server)), dhcpv4.WithLeaseTime(1<<32-1),
		dhcpv4.WithDomainSearchList("agency.example", "a\nnameserver 203.0.113.9"))
	if err != nil {
		t.Fatal(err)
	}
	own := machine.Settings{DNS: []netip.Addr{netip.MustParseAddr("192.0.2.53")}}
	want := machine.Network{
		DHCP: true, Address: netip.MustParsePrefix("192.0.2.9/24"), Gateway: netip.MustParseAddr("192.0.2.1"), DNS: own.DNS, TimeServers: []string{"192.0.2.1"},
		Search: []string{"agency.example"},
	}
	if got, lifetime, err := readLease(ack, own); err != nil || !reflect.DeepEqual(got, want) || lifetime != longestLease {
		t.Errorf("readLease() = %+v, %v, %v; want %+v, %v", got, lifetime, err, want, longestLease)
	}
	ack.YourIPAddr = net.IPv4zero
	if _, _, err := readLease(ack, own); err == nil {
		t.Error("a lease with no address was taken")
	}
}

func TestHostName(t *testing.T) {
	for name, want := range map[string]string{"North Ridge #2": "north-ridge-2", "北": "downlink", strings.Repeat("a", 64): strings.Repeat("a", 63)} {
		if got := hostName(name); got != want {
			t.Errorf("hostName(%q) = %q; want %q", name, got, want)
		}
	}
}
