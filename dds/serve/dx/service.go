package dx

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"downlink/archive/disk"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
	"downlink/dds/site/fleet"
)

// part is the kind of the alarms about other boxes.
const part health.Part = "fleet"

// A Host is what the node needs of the box.
type Host interface {
	Data() disk.Dir
	Log() *slog.Logger
	Fleet() *fleet.Exchange
	Snapshot() health.Snapshot
	Bell() *health.Bell
}

// Descriptor describes the node. It comes after the service whose messages it carries.
func Descriptor[H Host](serial SerialPorts) service.Descriptor[H] {
	info := service.Info{Name: Protocol, Table: "fleet", Alarms: []health.Part{part}, Ports: []service.PortInfo{{Key: Protocol, Serves: "DX beacons", Usual: "0"}}}
	return service.Describe(info, Settings{serial: serial}, func(host H) (service.Service[Settings], error) {
		return &nodeService{host: host}, nil
	})
}

type nodeService struct {
	service.Slot[nodeKey]
	host Host
}

// A nodeKey is all that the node has to be started again for.
type nodeKey struct {
	Settings
	address netip.AddrPort
	allow   listener.AllowList
	carries bool // whether it carries published messages
}

func (s *nodeService) Configure(box service.Setup, own Settings) error {
	policy := box.Policy(setting.Access{Read: own.Read}, listener.DefaultPolicy())
	policy.Write = listener.AllowList{}
	key := nodeKey{Settings: own, allow: policy.Read, carries: s.host.Fleet().Store() != nil}
	key.Callsign = Callsign(cmp.Or(own.Callsign, box.Name))
	for _, port := range box.Ports {
		key.address = port.Addr().(*net.TCPAddr).AddrPort()
	}
	if err := s.Set(key, func() (service.Job, error) { return s.start(key) }); err != nil {
		return err
	}
	box.Serve(service.Handler{Policy: policy, Conn: func(ctx context.Context, conn *listener.Conn) {
		if running, ok := s.Job().(nodeJob); ok {
			running.Handle(ctx, conn)
		}
	}})
	return nil
}

func (s *nodeService) start(key nodeKey) (_ service.Job, err error) {
	exchange := s.host.Fleet()
	exchange.SetPeers(key.Callsign, nil)
	if !key.address.IsValid() && len(key.Links) == 0 {
		return nil, nil
	}
	c := Config{
		Callsign: key.Callsign, Secret: key.Secret, State: s.host.Data(), Health: s.host.Snapshot, Log: s.host.Log(),
		Allow: key.allow, Plain: key.Plain, Interval: time.Duration(key.Interval), Silence: time.Duration(key.Silence), Published: exchange.Store(),
		InContact: func(peers []string) {
			exchange.SetPeers(key.Callsign, peers)
			s.host.Bell().Ring()
		},
	}
	for _, name := range key.Retired {
		c.Retired = append(c.Retired, Callsign(name))
	}
	for _, text := range key.Links {
		link, _, _ := key.parseLink(text) // CheckPorts has passed each
		c.Links = append(c.Links, link)
	}
	if key.address.IsValid() {
		c.Socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(key.address))
		if err != nil {
			return nil, err
		}
	}
	node, err := Start(c)
	if err != nil {
		return nil, err
	}
	return nodeJob{node, exchange}, nil
}

type nodeJob struct {
	*Node
	exchange *fleet.Exchange
}

func (j nodeJob) Run(ctx context.Context) {
	j.exchange.OnNews(j.Announce)
	<-ctx.Done()
	j.exchange.OnNews(nil)
	j.Close()
}
