package network

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"downlink/board/system/machine"
)

// pickLinkLocal gives a port an address in 169.254/16 that nobody else has (RFC 3927), so that a
// laptop on a bare cable reaches the box. The first choice follows from the Ethernet address, and
// so is the same at every boot.
func (m *Manager) pickLinkLocal(ctx context.Context, p port) error {
	const choices = 10
	for i := 0; i < choices && ctx.Err() == nil; i++ {
		n := crc32.ChecksumIEEE(append(slices.Clone(p.Attrs().HardwareAddr), byte(i)))
		address := netip.PrefixFrom(netip.AddrFrom4([4]byte{169, 254, byte(1 + n>>8%254), byte(n)}), 16)
		taken, err := p.isTaken(address.Addr())
		if err != nil {
			return fmt.Errorf("look for a free link-local address: %w", err)
		}
		if !taken {
			m.update(p, func(n *machine.Network) { n.Address, n.LinkLocal = netip.Prefix{}, address })
			return p.setAddress(address, netip.Addr{}, 0)
		}
	}
	return errors.New("no link-local address is free")
}

// isTaken asks by ARP whether another host has an address, or is asking for it too.
func (p port) isTaken(address netip.Addr) (bool, error) {
	const probes, senderMAC, senderIP, targetIP, size = 3, 8, 14, 24, 28
	conn, err := packet.Listen(&net.Interface{Index: p.Attrs().Index}, packet.Datagram, unix.ETH_P_ARP, nil)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	mac, ip := p.Attrs().HardwareAddr, address.AsSlice()
	requestForIPv4OnEthernet := []byte{0, 1, 8, 0, 6, 4, 0, 1}
	probe := slices.Concat(requestForIPv4OnEthernet, mac, make([]byte, targetIP-senderIP), ip)
	everyone := &packet.Addr{HardwareAddr: bytes.Repeat([]byte{0xFF}, 6)}
	for range probes {
		_, err := conn.WriteTo(probe, everyone)
		if err == nil {
			err = conn.SetReadDeadline(time.Now().Add(time.Second))
		}
		for heard := make([]byte, size); err == nil; {
			_, _, err = conn.ReadFrom(heard)
			sender := heard[senderIP:][:4]
			isRival := bytes.Equal(sender, make([]byte, 4)) && bytes.Equal(heard[targetIP:], ip)
			if err == nil && !bytes.Equal(heard[senderMAC:senderIP], mac) && (bytes.Equal(sender, ip) || isRival) {
				return true, nil
			}
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return false, err
		}
	}
	return false, nil
}
