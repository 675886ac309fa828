package mdns

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"reflect"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/net/ipv4"
	"golang.org/x/time/rate"
)

const maxPacket = 9000

// Serve answers on one interface until ctx ends. zone says what is true at the moment, and each
// change of it is announced. clashed is told when another host answers to one of its names.
func Serve(ctx context.Context, link *net.Interface, zone func() Zone, clashed func(name string, other netip.Addr)) error {
	socket, err := net.ListenMulticastUDP("udp4", link, group)
	if err != nil {
		return err
	}
	defer socket.Close()
	conn := ipv4.NewPacketConn(socket)
	if err := errors.Join(conn.SetControlMessage(ipv4.FlagInterface, true), conn.SetMulticastTTL(255), conn.SetTTL(255)); err != nil {
		return err
	}
	sending := rate.NewLimiter(20, 50)
	send := func(m dnsmessage.Message, to net.Addr) {
		if packet, err := m.Pack(); err == nil && len(m.Answers) > 0 && sending.Allow() {
			_, _ = conn.WriteTo(packet, &ipv4.ControlMessage{IfIndex: link.Index}, to) // whoever misses it asks again
		}
	}
	var z Zone
	var nextLook time.Time
	for packet, announcements := make([]byte, maxPacket), 0; ctx.Err() == nil; {
		if time.Now().After(nextLook) {
			nextLook = time.Now().Add(time.Second)
			if now := zone(); !reflect.DeepEqual(now, z) {
				z, announcements = now, 2
			}
			if announcements > 0 && z.Address.IsValid() {
				send(z.announcement(), group)
				announcements--
			}
		}
		if err := conn.SetReadDeadline(nextLook); err != nil {
			return err
		}
		n, came, from, err := conn.ReadFrom(packet)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		} else if err != nil {
			return err
		}
		var m dnsmessage.Message
		sender := from.(*net.UDPAddr).AddrPort()
		// A query from beyond the link could use the box to flood a third party.
		onLink := z.Address.Contains(sender.Addr().Unmap()) || sender.Addr().IsLinkLocalUnicast()
		switch {
		case came == nil || came.IfIndex != link.Index || !z.Address.IsValid() || !onLink || m.Unpack(packet[:n]) != nil:
		case m.Response:
			if name, other := z.clash(m); name != "" {
				clashed(name, other)
			}
		case int(sender.Port()) == group.Port:
			send(z.answer(m, false), group)
		default:
			send(z.answer(m, true), from)
		}
	}
	return nil
}
