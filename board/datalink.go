package board

import (
	"cmp"
	"errors"
	"time"

	"downlink/board/admin"
	"downlink/board/config"
	"downlink/dds/core/health"
	"downlink/dds/serve/damsnt"
	"downlink/dds/serve/datalink"
)

func dataLinkServices(b *Box) []service { return []service{newDataLink(b), newDAMSNT(b)} }

// dataLinkService runs the DataLink server on its clear port and its TLS port.
type dataLinkService struct {
	server        *datalink.Server
	clear, secure port
}

func newDataLink(b *Box) *dataLinkService {
	s := datalink.New(datalink.Config{Archive: b.site.Archive, Accounts: b.site.Accounts, Log: b.log, Version: admin.Version()})
	return &dataLinkService{
		server: s,
		clear:  port{box: b, protocol: datalink.Protocol, refuse: datalink.Refuse, serve: handle(s.Handle)},
		secure: port{box: b, protocol: datalink.Protocol + "-tls", refuse: datalink.Refuse, serve: handle(s.Handle), secure: true},
	}
}

func (d *dataLinkService) configure(c *config.Config) error {
	own := c.Server.DataLink
	d.server.SetPolicy(datalink.Policy{Name: c.Name, MaxPacket: int(own.MaxPacket), Writers: own.Writers})
	policy := c.Policy(own.Port, datalink.ListenerPolicy())
	policy.StallTimeout = cmp.Or(time.Duration(own.Stall), policy.StallTimeout)
	return errors.Join(d.clear.set(c.DataLink, policy), d.secure.set(c.DataLinkTLS, policy))
}

func (d *dataLinkService) stop() {
	d.clear.stop()
	d.secure.stop()
}

func (d *dataLinkService) report(s *health.Snapshot) {
	s.Counters = append(s.Counters, d.server.Counters()...)
}

// damsNTService serves the merged feed in the form of a demodulator's.
type damsNTService struct{ port }

func newDAMSNT(b *Box) *damsNTService {
	s := &damsnt.Server{Archive: b.site.Archive, Log: b.log}
	return &damsNTService{port{box: b, protocol: damsnt.Protocol, serve: handle(s.Handle)}}
}

func (d *damsNTService) configure(c *config.Config) error {
	return d.set(c.DAMSNT, c.Policy(c.Server.DAMSNT, damsnt.ListenerPolicy()))
}
