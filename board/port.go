package board

import (
	"context"
	"fmt"
	"net"
	"slices"

	"downlink/board/config"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
)

// A port is one protocol's listening address, as the configuration moves it.
type port struct {
	box        *Box
	protocol   string // also its key in the configuration
	secure     bool   // every connection begins with a TLS handshake
	unbudgeted bool   // for the operator, who must get in when clients have filled the box
	refuse     func(net.Conn, error)
	// serve answers clients until ctx ends, and closes the listener.
	serve func(ctx context.Context, l *listener.Listener)

	address  config.Address
	listener *listener.Listener
	task     task
}

// handle makes a port's serve function from a handler of one connection.
func handle(handler func(context.Context, *listener.Conn)) func(context.Context, *listener.Listener) {
	return func(ctx context.Context, l *listener.Listener) { l.Serve(ctx, handler) }
}

// set listens on an address, or stops if it is off. If the address is the same,
// only the clients that the policy no longer allows are dropped.
func (p *port) set(address config.Address, policy listener.Policy) error {
	if address == p.address {
		if p.listener != nil {
			p.listener.SetPolicy(policy)
		}
		return nil
	}
	if address == "" {
		p.stop()
		return nil
	}
	// The old address goes only when the new one is had, unless it is what is in the way.
	l, err := p.listen(address, policy)
	if err != nil && portNumber(address) == portNumber(p.address) {
		p.stop()
		l, err = p.listen(address, policy)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", p.protocol, err)
	}
	p.stop()
	p.address, p.listener = address, l
	p.box.listServer(p.protocol, l.Addr().String())
	p.task.start(func(ctx context.Context) { p.serve(ctx, l) })
	return nil
}

func portNumber(address config.Address) string {
	_, number, _ := net.SplitHostPort(string(address))
	return number
}

func (p *port) listen(address config.Address, policy listener.Policy) (*listener.Listener, error) {
	c := listener.Config{Protocol: p.protocol, Policy: policy, Clients: &p.box.clients, Log: p.box.log, Refuse: p.refuse}
	if !p.unbudgeted {
		c.Budget = p.box.budget
	}
	if p.secure {
		c.TLS = p.box.cert.config()
	}
	return listener.Listen(context.Background(), string(address), c)
}

func (p *port) stop() {
	if p.listener != nil {
		p.task.stop()
		p.box.listServer(p.protocol, "")
		p.address, p.listener = "", nil
	}
}

// listServer shows a protocol's address in health, or takes it out if that is empty.
func (b *Box) listServer(protocol, address string) {
	b.portsMu.Lock()
	defer b.portsMu.Unlock()
	b.ports = slices.DeleteFunc(b.ports, func(s health.Server) bool { return s.Protocol == protocol })
	if address != "" {
		b.ports = append(b.ports, health.Server{Protocol: protocol, Address: address})
		b.log.Info("listening", "protocol", protocol, "address", address)
	}
}

// A task is a goroutine that can be stopped and started again.
type task struct {
	cancel context.CancelFunc
	done   chan struct{}
}

// start stops what the task is running, and runs work in its place.
func (t *task) start(work func(context.Context)) {
	t.stop()
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	t.cancel, t.done = cancel, done
	go func() {
		defer close(done)
		work(ctx)
	}()
}

func (t *task) running() bool { return t.cancel != nil }

func (t *task) stop() {
	if t.running() {
		t.cancel()
		<-t.done
		t.cancel = nil
	}
}
