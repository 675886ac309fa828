package board

import (
	"context"
	"errors"

	"downlink/board/config"
	"downlink/dds/core/listener"
	"downlink/dds/serve/dodwan"
)

// dodwanService runs the DoDWAN server on its TCP port and its WebSocket port.
type dodwanService struct {
	box            *Box
	published      *dodwan.Store
	tcp, webSocket port
	loading        task
}

func newDoDWAN(b *Box, fleet *fleetService) *dodwanService {
	s := fleet.dodwan
	return &dodwanService{
		box: b, published: fleet.published,
		tcp:       port{box: b, protocol: dodwan.Protocol, refuse: dodwan.Refuse, serve: handle(s.Handle)},
		webSocket: port{box: b, protocol: dodwan.WebSocketProtocol, refuse: dodwan.RefuseWebSocket, serve: handle(s.HandleWebSocket)},
	}
}

func (d *dodwanService) configure(c *config.Config) error {
	if (c.DoDWAN != "" || c.DoDWANWS != "") && !d.loading.running() {
		// In the background, since the ring may be long and the feeds start after this.
		d.loading.start(func(ctx context.Context) {
			if err := d.published.Load(ctx); err != nil && ctx.Err() == nil {
				d.box.log.Warn("cannot read the published messages", "error", err)
			}
		})
	}
	policy := c.Policy(c.Server.DoDWAN.Port, listener.DefaultPolicy())
	return errors.Join(d.tcp.set(c.DoDWAN, policy), d.webSocket.set(c.DoDWANWS, policy))
}

func (d *dodwanService) stop() {
	d.loading.stop()
	d.tcp.stop()
	d.webSocket.stop()
}
