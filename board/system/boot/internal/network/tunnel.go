package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.zx2c4.com/wireguard/wgctrl"
	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"

	"downlink/archive/disk"
	"downlink/board/system/machine"
	"downlink/dds/core/retry"
)

const (
	tunnelName = "wg0"
	// tunnelMTU leaves room for a mobile carrier's own headers.
	tunnelMTU = 1280
	// keepAlive holds a carrier's NAT open.
	keepAlive = 25 * time.Second
)

// A tunnel is the box's end of WireGuard.
type tunnel struct {
	dir     disk.Dir
	inForce machine.WireGuard // belongs to keepUp

	mu      sync.Mutex
	key     *wgtypes.Key
	address netip.Prefix
	problem error
}

// privateKey makes the key at its first call on a card. It needs t.mu.
func (t *tunnel) privateKey() (wgtypes.Key, error) {
	if t.key != nil {
		return *t.key, nil
	}
	file := disk.State[wgtypes.Key]{Dir: t.dir, Name: "wireguard-key.json", Format: 1}
	key, err := file.Load()
	if err == nil && key == (wgtypes.Key{}) {
		key, err = wgtypes.GeneratePrivateKey()
		if err == nil {
			err = file.Save(key)
		}
	}
	if err != nil {
		return key, fmt.Errorf("the tunnel's key: %w", err)
	}
	t.key = &key
	return key, nil
}

// keepUp looks the peer up again whenever it has gone quiet, since its name may have moved.
func (t *tunnel) keepUp(ctx context.Context, w machine.WireGuard) {
	const lookEvery = 10 * time.Second
	for ; ctx.Err() == nil; retry.Sleep(ctx, lookEvery) {
		var err error
		if !reflect.DeepEqual(w, t.inForce) {
			err = t.create(w)
		}
		if err == nil && w.Endpoint != "" && !t.describe().IsUp() {
			err = dialPeer(ctx, w)
		}
		t.mu.Lock()
		t.address, t.problem = w.Address, err
		t.mu.Unlock()
	}
}

func (t *tunnel) create(w machine.WireGuard) error {
	t.inForce = machine.WireGuard{}
	if old, err := netlink.LinkByName(tunnelName); err == nil {
		if err := netlink.LinkDel(old); err != nil {
			return err
		}
	}
	if !w.Address.IsValid() {
		return nil
	}
	t.mu.Lock()
	key, noKey := t.privateKey()
	t.mu.Unlock()
	peerKey, noPeer := wgtypes.ParseKey(w.Peer)
	if err := errors.Join(noKey, noPeer); err != nil {
		return err
	}
	link := &netlink.Wireguard{LinkAttrs: netlink.NewLinkAttrs()}
	link.Name, link.MTU = tunnelName, tunnelMTU
	if err := netlink.LinkAdd(link); err != nil {
		return fmt.Errorf("make the interface: %w", err)
	}
	peer := wgtypes.PeerConfig{PublicKey: peerKey}
	for _, route := range w.Routes() {
		peer.AllowedIPs = append(peer.AllowedIPs, *ipNet(route))
	}
	err := errors.Join(
		configureTunnel(wgtypes.Config{PrivateKey: &key, ListenPort: new(w.ListenPort()), Peers: []wgtypes.PeerConfig{peer}}),
		netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet(w.Address)}), netlink.LinkSetUp(link))
	for _, network := range w.Networks {
		// Behind a route to the same network on the box's own wire.
		const priority = 50
		err = errors.Join(err, netlink.RouteReplace(&netlink.Route{LinkIndex: link.Index, Dst: ipNet(network.Masked()), Priority: priority}))
	}
	if err == nil {
		t.inForce = w
	}
	return err
}

func dialPeer(ctx context.Context, w machine.WireGuard) error {
	// The settings have been checked.
	host, service, _ := net.SplitHostPort(w.Endpoint)
	port, _ := strconv.Atoi(service)
	key, _ := wgtypes.ParseKey(w.Peer)
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip4", host)
	if err != nil {
		return err
	}
	address := found[0].Unmap()
	if slices.ContainsFunc(w.Routes(), func(route netip.Prefix) bool { return route.Contains(address) }) {
		return fmt.Errorf("the endpoint %v lies inside the tunnel", address)
	}
	return configureTunnel(wgtypes.Config{Peers: []wgtypes.PeerConfig{{
		PublicKey: key, UpdateOnly: true, Endpoint: &net.UDPAddr{IP: address.AsSlice(), Port: port}, PersistentKeepaliveInterval: new(keepAlive),
	}}})
}

func configureTunnel(config wgtypes.Config) error {
	client, err := wgctrl.New()
	if err != nil {
		return err
	}
	defer client.Close()
	return client.ConfigureDevice(tunnelName, config)
}

func (t *tunnel) describe() (state machine.Tunnel) {
	t.mu.Lock()
	key, noKey := t.privateKey()
	state.Address = t.address
	problem := errors.Join(noKey, t.problem)
	t.mu.Unlock()
	if noKey == nil {
		state.PublicKey = key.PublicKey().String()
	}
	if problem != nil {
		state.Problem = problem.Error()
	}
	if !state.Address.IsValid() {
		return state
	}
	client, err := wgctrl.New()
	if err != nil {
		return state
	}
	defer client.Close()
	if device, err := client.Device(tunnelName); err == nil && len(device.Peers) > 0 {
		state.Handshake = device.Peers[0].LastHandshakeTime
		if endpoint := device.Peers[0].Endpoint; endpoint != nil {
			state.Endpoint = endpoint.String()
		}
	}
	return state
}
