package board

import (
	"errors"

	"downlink/board/config"
	"downlink/dds/core/listener"
	"downlink/dds/serve/web"
)

// webService runs the web server on its clear port and its TLS port.
type webService struct {
	server        *web.Server
	clear, secure port
}

func webServices(b *Box) []service {
	s := web.New(web.Config{
		Archive: b.site.Archive, Accounts: b.site.Accounts, Lists: b.site.Lists,
		Events: &b.events, Outages: b.outages, Snapshot: b.Snapshot, Log: b.log,
	})
	return []service{&watchService{box: b}, &webService{
		server: s,
		clear:  port{box: b, protocol: "http", refuse: s.Refuse, serve: s.Serve},
		secure: port{box: b, protocol: "https", refuse: s.Refuse, serve: s.Serve, secure: true},
	}}
}

func (w *webService) configure(c *config.Config) error {
	policy := c.Policy(c.Server.HTTP, listener.DefaultPolicy())
	w.server.SetAllowed(policy.Read)
	policy.Read = listener.Anyone()
	return errors.Join(w.clear.set(c.HTTP, policy), w.secure.set(c.HTTPS, policy))
}

func (w *webService) stop() {
	w.clear.stop()
	w.secure.stop()
}
