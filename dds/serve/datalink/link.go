package datalink

import (
	"context"
	"io"

	"github.com/coder/websocket"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
	"downlink/dds/serve/internal/batch"
	"downlink/dds/serve/internal/upgrade"
)

// A link is the output side of a transport. It is for one goroutine at a time.
type link interface {
	send(b *batch.Batch) error
	// sendLong sends one packet that is too long to be held in memory.
	sendLong(fill func(io.Writer) error) error
	// linger lets the last packet arrive before the connection is closed.
	linger()
}

type tcpLink struct{ conn *listener.Conn }

func (l tcpLink) send(b *batch.Batch) error {
	_, err := l.conn.Write(b.Bytes)
	return err
}

func (l tcpLink) sendLong(fill func(io.Writer) error) error { return fill(l.conn) }
func (l tcpLink) linger()                                   { l.conn.Linger() }

// A webSocketLink puts each packet in a message of its own, which seisplotjs depends on.
type webSocketLink struct{ socket *upgrade.Socket }

func (l webSocketLink) send(b *batch.Batch) error { return l.socket.Send(b) }

func (l webSocketLink) sendLong(fill func(io.Writer) error) error {
	w, err := l.socket.Writer(context.Background(), websocket.MessageBinary)
	if err != nil {
		return err
	}
	if err := fill(w); err != nil {
		return err
	}
	return w.Close()
}

func (l webSocketLink) linger() { _ = l.socket.Close(websocket.StatusNormalClosure, "") }

// open finds out which transport the client speaks.
func (c *session) open() error {
	in, isHTTP, err := upgrade.Sniff(c.conn)
	if err != nil {
		return err
	}
	c.link = tcpLink{c.conn}
	if isHTTP {
		socket, err := upgrade.Accept(c.conn, in, upgrade.Options{Path: "/datalink", Subprotocols: []string{"DataLink1.1", "DataLink1.0"}, Other: c.serveRoute})
		if err != nil {
			return err
		}
		c.link, c.foreign = webSocketLink{socket}, socket.Foreign
		in = websocket.NetConn(context.Background(), socket.Conn, websocket.MessageBinary)
	}
	c.in = input{source: in, beforeRead: c.flush, memory: budget.NewClaim(c.ctx)}
	return nil
}
