package board

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"reflect"
	"sync/atomic"
	"time"

	"downlink/board/config"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/serve/dodwan"
	"downlink/dds/serve/dx"
)

// fleetService runs the box's DX node. DoDWAN has its peers from the node, and gives it published
// messages to carry, so its parts are made here.
type fleetService struct {
	port
	published *dodwan.Store
	dodwan    *dodwan.Server

	settings *fleetSettings // nil unless they are in force
	node     atomic.Pointer[dx.Node]
}

// fleetSettings are all that the node has to be started again for.
type fleetSettings struct {
	config.Fleet
	address config.Address
	allow   listener.AllowList
	carries bool // published messages
}

func newFleet(b *Box) *fleetService {
	f := &fleetService{}
	f.port = port{box: b, protocol: dx.Protocol, serve: handle(func(ctx context.Context, conn *listener.Conn) {
		if node := f.node.Load(); node != nil {
			node.Handle(ctx, conn)
		}
	})}
	f.published = dodwan.NewStore(b.site.Archive, b.log, func() {
		if node := f.node.Load(); node != nil {
			node.Announce()
		}
	})
	f.dodwan = dodwan.New(f.published, b.log)
	return f
}

func (f *fleetService) configure(c *config.Config) error {
	policy := c.Policy(config.Port{Read: c.Fleet.Read}, listener.DefaultPolicy())
	policy.Write = listener.AllowList{}
	next := &fleetSettings{c.Fleet, c.DX, policy.Read, c.DoDWAN != "" || c.DoDWANWS != ""}
	next.Callsign = dx.Callsign(cmp.Or(c.Fleet.Callsign, c.Name))
	if reflect.DeepEqual(next, f.settings) {
		return nil
	}
	f.stopNode()
	f.dodwan.SetFleet(next.Callsign, nil)
	if err := f.set(c.DX, policy); err != nil {
		return err
	}
	if c.DX != "" || len(next.Links) > 0 {
		if err := f.startNode(next); err != nil {
			return err
		}
	}
	f.settings = next
	return nil
}

func (f *fleetService) startNode(s *fleetSettings) (err error) {
	c := dx.Config{
		Callsign: s.Callsign, Secret: s.Secret, State: f.box.site.Dir, Health: f.box.Snapshot, Log: f.box.log,
		Allow: s.allow, Interval: time.Duration(s.Interval), Silence: time.Duration(s.Silence),
		InContact: func(peers []string) {
			f.dodwan.SetFleet(s.Callsign, peers)
			f.box.monitor.poke()
		},
	}
	for _, name := range s.Retired {
		c.Retired = append(c.Retired, dx.Callsign(name))
	}
	for _, text := range s.Links {
		link, _, _ := text.Parse() // each was checked as it was read
		c.Links = append(c.Links, link)
	}
	if s.carries {
		c.Shelf = f.published
	}
	if f.listener != nil {
		// By the listener's address, in case the system chose its port.
		if c.Socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(f.listener.Addr().(*net.TCPAddr).AddrPort())); err != nil {
			return fmt.Errorf("%s: %w", dx.Protocol, err)
		}
	}
	node, err := dx.Start(c)
	f.node.Store(node)
	return err
}

func (f *fleetService) stopNode() {
	if node := f.node.Swap(nil); node != nil {
		node.Close()
	}
	f.settings = nil
}

func (f *fleetService) stop() {
	f.port.stop()
	f.stopNode()
}

func (f *fleetService) report(s *health.Snapshot) {
	if node := f.node.Load(); node != nil {
		node.Report(s)
	}
}
