package dx

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/ipv4"

	"downlink/dds/core/listener"
	"downlink/dds/core/retry"
)

const (
	dialTimeout = 10 * time.Second
	maxDatagram = 8 * maxSentence
)

// A Link is a way to other boxes, which a node opens again whenever it fails.
type Link struct {
	name string
	run  func(context.Context, *Node) error
}

func (n *Node) keepUp(l Link) {
	retry.Forever(n.ctx, func(ctx context.Context) error { return l.run(ctx, n) }, func(err error) {
		n.config.Log.Warn("a link to the fleet is down", "link", l.name, "error", err)
	})
}

// A Radio describes a serial link.
type Radio struct {
	Open func() (io.ReadWriteCloser, error)
	// BytesPerSecond is this box's share of the air. Zero is no limit.
	BytesPerSecond int
	// Repeat sends what is heard out again, for boxes on one channel that cannot hear each other.
	Repeat bool
}

// Serial returns a link over a radio.
func Serial(name string, radio Radio) Link {
	return Link{name, func(ctx context.Context, n *Node) error {
		port, err := radio.Open()
		if err != nil {
			return err
		}
		l := n.newLink(port)
		l.bytesPerSecond, l.repeats = radio.BytesPerSecond, radio.Repeat
		return n.useStream(ctx, port, l)
	}}
}

// TCP returns a link that dials host:port.
func TCP(address string) Link {
	return Link{"tcp://" + address, func(ctx context.Context, n *Node) error {
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return n.useStream(ctx, conn, n.newLink(conn))
	}}
}

// Handle makes a link of a connection that another box dialled. It is the handler for
// [listener.Listener.Serve], whose time for a hello is the time to send a sealed sentence.
func (n *Node) Handle(ctx context.Context, conn *listener.Conn) {
	defer context.AfterFunc(n.ctx, func() { conn.Close() })()
	var first sync.Once
	l := n.newLink(conn)
	l.trusted = func(origin string) { first.Do(func() { conn.Greeted(origin) }) }
	l.isPlain = n.config.Plain.Allows(conn.RemoteIP())
	err := n.useStream(ctx, conn, l)
	n.config.Log.Debug("DX connection ended", "client", conn.RemoteAddr(), "error", err)
}

// UDP returns a link that sends to host:port from the node's socket.
func UDP(address string) Link {
	return Link{"udp://" + address, func(ctx context.Context, n *Node) error {
		if n.config.Socket == nil {
			return errors.New("the box has no dx address to send from")
		}
		to, err := net.ResolveUDPAddr("udp", address)
		if err != nil {
			return err
		}
		l := n.newLink(datagramWriter{n.config.Socket, to})
		l.remote = unmapped(to.AddrPort())
		return n.use(ctx, l)
	}}
}

// Multicast returns a link to all boxes that join an IPv4 group. With no interface named, the
// routing table chooses one.
func Multicast(group netip.AddrPort, interfaceName string) Link {
	return Link{"udp://" + group.String(), func(ctx context.Context, n *Node) (err error) {
		var via *net.Interface
		if interfaceName != "" {
			via, err = net.InterfaceByName(interfaceName)
			if err != nil {
				return err
			}
		}
		to := net.UDPAddrFromAddrPort(group)
		conn, err := net.ListenMulticastUDP("udp4", via, to)
		if err != nil {
			return err
		}
		// Another box may run on this host.
		if err := ipv4.NewPacketConn(conn).SetMulticastLoopback(true); err != nil {
			return errors.Join(err, conn.Close())
		}
		l := n.newLink(datagramWriter{conn, to})
		return duplex(ctx, conn, func() error { return n.readDatagrams(conn, l) }, func(ctx context.Context) error { return n.use(ctx, l) })
	}}
}

type datagramWriter struct {
	conn *net.UDPConn
	to   *net.UDPAddr
}

func (w datagramWriter) Write(p []byte) (int, error) { return w.conn.WriteToUDP(p, w.to) }

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// readDatagrams takes in a group's datagrams or, if that is nil, those of the UDP links.
func (n *Node) readDatagrams(conn *net.UDPConn, group *link) error {
	buffer := make([]byte, maxDatagram)
	for {
		size, sender, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return err
		}
		from := n.linkTo(unmapped(sender))
		if from == nil && !n.config.Allow.Allows(sender.Addr()) {
			n.dropped.Add(1)
			continue
		}
		if group != nil {
			from = group
		}
		for line := range strings.FieldsFuncSeq(string(buffer[:size]), func(r rune) bool { return r == '\r' || r == '\n' }) {
			n.receive(line, from)
		}
	}
}

func (n *Node) linkTo(remote netip.AddrPort) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	if i := slices.IndexFunc(n.links, func(l *link) bool { return l.remote == remote }); i >= 0 {
		return n.links[i]
	}
	return nil
}
