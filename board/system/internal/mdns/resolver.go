package mdns

import (
	"context"
	"net"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/net/ipv4"
)

const lookupPatience = time.Second

// UseInResolver has this process look for NAME.local on its own links, before it asks a name server.
func UseInResolver() {
	net.DefaultResolver.Dial = func(ctx context.Context, network, server string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, server)
		if socket, ok := conn.(*net.UDPConn); ok {
			return &serverConn{UDPConn: socket}, nil
		}
		return conn, err
	}
}

// A serverConn carries one query of the resolver's.
type serverConn struct {
	*net.UDPConn
	reply []byte // from the link
}

func (c *serverConn) Write(packet []byte) (int, error) {
	var query dnsmessage.Message
	if query.Unpack(packet) == nil && len(query.Questions) == 1 && query.Questions[0].Type == dnsmessage.TypeA {
		host, isLocal := strings.CutSuffix(strings.ToLower(query.Questions[0].Name.String()), domain)
		if isLocal && !strings.Contains(host, ".") {
			c.reply = askLinks(packet)
		}
	}
	if c.reply != nil {
		return len(packet), nil
	}
	return c.UDPConn.Write(packet)
}

func (c *serverConn) Read(p []byte) (int, error) {
	if c.reply == nil {
		return c.UDPConn.Read(p)
	}
	n := copy(p, c.reply)
	c.reply = nil
	return n, nil
}

// askLinks returns the first reply, or nil.
func askLinks(query []byte) []byte {
	socket, err := net.ListenUDP("udp4", nil)
	if err != nil {
		return nil
	}
	defer socket.Close()
	links, _ := net.Interfaces() // with none, nobody answers
	for _, link := range links {
		if link.Flags&net.FlagMulticast != 0 {
			_, _ = ipv4.NewPacketConn(socket).WriteTo(query, &ipv4.ControlMessage{IfIndex: link.Index}, group) // it may be down
		}
	}
	if socket.SetReadDeadline(time.Now().Add(lookupPatience)) != nil {
		return nil
	}
	reply := make([]byte, maxPacket)
	n, err := socket.Read(reply)
	if err != nil {
		return nil
	}
	return reply[:n]
}
