package qemutest

import (
	"encoding/binary"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/insomniacslk/dhcp/dhcpv4"
)

var (
	routerMAC = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	routerIP  = net.IP{192, 0, 2, 1}
	leasedIP  = net.IP{192, 0, 2, 50}
	lanTime   = time.Date(2031, 5, 6, 7, 8, 0, 0, time.UTC)
)

// A lan is a router with DHCP, DNS, NTP and syslog, which trades Ethernet frames
// with qemu over loopback. qemu's own restricted network offers none but DHCP.
type lan struct {
	requests atomic.Int32 // of DHCP
	syslog   chan string  // each line, after its sender's address
}

func startLAN(t *testing.T) (_ *lan, netdev string) {
	wire := must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { wire.Close() })
	l := &lan{syslog: make(chan string, 100)}
	go func() {
		for frame := make([]byte, 2048); ; {
			n, from, err := wire.ReadFrom(frame)
			if err != nil {
				return
			}
			reply, out := l.answer(gopacket.NewPacket(frame[:n], layers.LayerTypeEthernet, gopacket.Default)), gopacket.NewSerializeBuffer()
			if reply != nil && gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, reply...) == nil {
				_, _ = wire.WriteTo(out.Bytes(), from) // a network may lose a frame
			}
		}
	}()
	return l, fmt.Sprintf("socket,udp=%v,localaddr=127.0.0.1:0", wire.LocalAddr())
}

func (l *lan) answer(frame gopacket.Packet) []gopacket.SerializableLayer {
	link := &layers.Ethernet{SrcMAC: routerMAC, DstMAC: frame.LinkLayer().LinkFlow().Src().Raw(), EthernetType: layers.EthernetTypeIPv4}
	if arp, ok := frame.Layer(layers.LayerTypeARP).(*layers.ARP); ok && routerIP.Equal(arp.DstProtAddress) {
		link.EthernetType, arp.Operation = layers.EthernetTypeARP, layers.ARPReply
		arp.DstHwAddress, arp.DstProtAddress, arp.SourceHwAddress, arp.SourceProtAddress = arp.SourceHwAddress, arp.SourceProtAddress, routerMAC, routerIP
		return []gopacket.SerializableLayer{link, arp}
	}
	ip, isIP := frame.NetworkLayer().(*layers.IPv4)
	udp, isUDP := frame.TransportLayer().(*layers.UDP)
	if !isIP || !isUDP {
		return nil
	}
	back := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: ip.DstIP, DstIP: ip.SrcIP}
	var payload gopacket.SerializableLayer
	switch udp.DstPort {
	case 53:
		payload = answerDNS(frame.ApplicationLayer().(*layers.DNS))
	case 67:
		back.SrcIP, back.DstIP, payload = routerIP, net.IPv4bcast, l.answerDHCP(udp.Payload)
	case 123:
		payload = answerNTP(udp.Payload)
	case 514:
		l.syslog <- ip.SrcIP.String() + " " + string(udp.Payload)
	}
	ports := &layers.UDP{SrcPort: udp.DstPort, DstPort: udp.SrcPort}
	if payload == nil || ports.SetNetworkLayerForChecksum(back) != nil {
		return nil
	}
	return []gopacket.SerializableLayer{link, back, ports, payload}
}

// answerDNS puts every name beyond the router, so that reaching it needs the gateway.
func answerDNS(query *layers.DNS) *layers.DNS {
	reply := &layers.DNS{ID: query.ID, QR: true, RA: true, Questions: query.Questions}
	if q := query.Questions[0]; q.Type == layers.DNSTypeA {
		reply.Answers = []layers.DNSResourceRecord{{Name: q.Name, Type: q.Type, Class: q.Class, TTL: 60, IP: net.IP{198, 51, 100, 7}}}
	}
	return reply
}

func (l *lan) answerDHCP(packet []byte) gopacket.Payload {
	request, err := dhcpv4.FromBytes(packet)
	if err != nil {
		return nil
	}
	kind := dhcpv4.MessageTypeOffer
	if request.MessageType() == dhcpv4.MessageTypeRequest {
		kind = dhcpv4.MessageTypeAck
		l.requests.Add(1)
	}
	reply, err := dhcpv4.NewReplyFromRequest(request, dhcpv4.WithMessageType(kind), dhcpv4.WithYourIP(leasedIP), dhcpv4.WithLeaseTime(20),
		dhcpv4.WithNetmask(net.CIDRMask(24, 32)), dhcpv4.WithRouter(routerIP), dhcpv4.WithDNS(routerIP), dhcpv4.WithDomainSearchList("agency.example"),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(routerIP)), dhcpv4.WithOption(dhcpv4.OptNTPServers(routerIP)))
	if err != nil {
		return nil
	}
	return reply.ToBytes()
}

func answerNTP(query []byte) gopacket.Payload {
	const version4Server, stratum, from1900To1970 = 4<<3 | 4, 1, 2_208_988_800
	const reference, origin, received, sent = 16, 24, 32, 40
	reply := make([]byte, 48)
	reply[0], reply[1] = version4Server, stratum
	copy(reply[origin:received], query[sent:])
	for _, field := range []int{reference, received, sent} {
		binary.BigEndian.PutUint32(reply[field:], uint32(lanTime.Unix()+from1900To1970))
	}
	return reply
}

func (l *lan) wantSyslog(t *testing.T, from, text string) {
	t.Helper()
	for deadline := time.After(time.Minute); ; {
		select {
		case line := <-l.syslog:
			if strings.HasPrefix(line, from+" <85>1 ") && strings.Contains(line, text) {
				return
			}
		case <-deadline:
			t.Fatalf("syslog got no %q from %s", text, from)
		}
	}
}

func TestAddressNamesAndTimeFromTheNetwork(t *testing.T) {
	slow(t)
	c := flash(t, recipe(t, "qemu", "v1"))
	router, netdev := startLAN(t)
	box := powerOnWith(t, c, netdev)
	box.setUp("")
	box.Until("network", `192\.0\.2\.50/24 \(DHCP\)\ngateway +192\.0\.2\.1\nname servers +192\.0\.2\.1\nsearch +agency\.example\n`)
	box.Until("time", `2031-05-06 07:0.*\nfrom +NTP server 192\.0\.2\.1,`)

	t.Log("the lease is renewed")
	time.Sleep(25 * time.Second)
	box.Want("network", `192\.0\.2\.50/24 \(DHCP\)`)
	if n := router.requests.Load(); n < 3 {
		t.Errorf("%d DHCP requests in more than a lease's life; want at least 3", n)
	}
	box.Do("config set system.syslog udp://logs.example")
	router.wantSyslog(t, "192.0.2.50", "config set system.syslog")

	t.Log("a static address outlives a reboot")
	box.Want("network static 192.0.2.60/24 203.0.113.1", "not another host on 192.0.2.0/24")
	box.Do("network dns 192.0.2.1")
	box.Do("network static 192.0.2.60/24 192.0.2.1")
	box.Until("time", `from +the gateway 192\.0\.2\.1,`)
	box.Do("time ntp time.example")
	box.Type("reboot\r")
	box.comeUp("v1", "A")
	box.Until("time", `from +NTP server time\.example,`)
	router.wantSyslog(t, "192.0.2.60", "logged in")
	box.Do("network dhcp")
	box.Until("network", `192\.0\.2\.50/24 \(DHCP\)`)
}
