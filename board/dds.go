package board

import (
	"errors"
	"time"

	"downlink/board/config"
	"downlink/dds/serve/dds"
)

// ddsService runs the DDS server on its clear port and its TLS port.
type ddsService struct {
	server        *dds.Server
	clear, secure port
}

func newDDS(b *Box) (*ddsService, error) {
	s, err := dds.New(dds.Config{
		Archive: b.site.Archive, Accounts: b.site.Accounts, Lists: b.site.Lists, Events: &b.events,
		Outages: b.outages, Box: b, State: b.site.Positions(), Log: b.log, TLS: b.cert.config(),
	})
	if err != nil {
		return nil, err
	}
	return &ddsService{
		server: s,
		clear:  port{box: b, protocol: dds.Protocol, refuse: dds.Refuse, serve: handle(s.Handle)},
		secure: port{box: b, protocol: dds.Protocol + "-tls", refuse: dds.Refuse, serve: handle(s.Handle), secure: true},
	}, nil
}

func (d *ddsService) configure(c *config.Config) error {
	own := c.Server.DDS
	d.server.SetPolicy(dds.Policy{RequireTLS: bool(own.RequireTLS), RequireSHA256: bool(own.RequireSHA256), Idle: time.Duration(own.Idle)})
	policy := own.Over(dds.ListenerPolicy())
	return errors.Join(d.clear.set(c.DDS, policy), d.secure.set(c.DDSTLS, policy))
}

func (d *ddsService) stop() {
	d.clear.stop()
	d.secure.stop()
	if err := d.server.Close(); err != nil {
		d.clear.box.log.Error("cannot save the clients' positions; they will get some messages again", "error", err)
	}
}
