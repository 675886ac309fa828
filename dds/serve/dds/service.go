package dds

import (
	"crypto/tls"
	"log/slog"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/health"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

// Settings are the keys of [server.dds].
type Settings struct {
	setting.Access
	RequireTLS    setting.Switch   `toml:"require-tls"`
	RequireSHA256 setting.Switch   `toml:"require-sha256"`
	Idle          setting.Duration `toml:"idle"`
}

// A Host is what the server needs of the box.
type Host interface {
	Box
	Archive() *archive.Archive
	Accounts() *accounts.Store
	Lists() *netlist.Store
	Events() *health.Events
	Outages() *health.Outages
	Positions() disk.Dir
	TLS() *tls.Config
	Log() *slog.Logger
}

// Descriptor describes the server.
func Descriptor[H Host]() service.Descriptor[H] {
	info := service.Info{Name: Protocol, Table: "server.dds", Ports: []service.PortInfo{
		{Key: Protocol, Serves: "DDS", Default: ":" + wire.DefaultPort, Usual: wire.DefaultPort, NeedsLogIn: true},
		{Key: Protocol + "-tls", Serves: "DDS over TLS", TLS: true, NeedsLogIn: true},
	}}
	return service.Describe(info, Settings{}, func(host H) (service.Service[Settings], error) {
		server, err := New(Config{
			Archive: host.Archive(), Accounts: host.Accounts(), Lists: host.Lists(), Events: host.Events(),
			Outages: host.Outages(), Box: host, State: host.Positions(), Log: host.Log(), TLS: host.TLS(),
		})
		return ddsService{server}, err
	})
}

type ddsService struct{ *Server }

func (s ddsService) Configure(box service.Setup, own Settings) error {
	s.SetPolicy(Policy{RequireTLS: bool(own.RequireTLS), RequireSHA256: bool(own.RequireSHA256), Idle: time.Duration(own.Idle)})
	box.Serve(service.Handler{Policy: own.Over(ListenerPolicy()), Refuse: Refuse, Conn: s.Handle})
	return nil
}

func (s ddsService) Stop() {
	if err := s.Close(); err != nil {
		s.Log.Error("cannot save the clients' positions; they will get some messages again", "error", err)
	}
}
