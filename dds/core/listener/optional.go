package listener

import (
	"bytes"
	"crypto/tls"
	"io"
	"net"
	"sync/atomic"
)

// handshakeRecord is the first byte that a TLS client sends. No text protocol begins with it.
const handshakeRecord = 0x16

// An optionalTLS speaks TLS if its client's first byte does. The client must speak first.
type optionalTLS struct {
	net.Conn
	config *tls.Config
	// admit is asked before the handshake.
	admit func() error

	input  io.Reader // nil until the first byte has come
	secure atomic.Pointer[tls.Conn]
}

// A rewound connection gives again what was read of it.
type rewound struct {
	net.Conn
	input io.Reader
}

func (r rewound) Read(p []byte) (int, error) { return r.input.Read(p) }

func (o *optionalTLS) Read(p []byte) (int, error) {
	if o.input != nil {
		return o.input.Read(p)
	}
	n, err := o.Conn.Read(p)
	if n == 0 {
		return 0, err
	}
	if p[0] != handshakeRecord {
		o.input = o.Conn
		return n, err
	}
	if err := o.admit(); err != nil {
		return 0, err
	}
	secure := tls.Server(rewound{o.Conn, io.MultiReader(bytes.NewReader(bytes.Clone(p[:n])), o.Conn)}, o.config)
	o.secure.Store(secure)
	o.input = secure
	return secure.Read(p)
}

func (o *optionalTLS) stream() net.Conn {
	if secure := o.secure.Load(); secure != nil {
		return secure
	}
	return o.Conn
}

func (o *optionalTLS) Write(p []byte) (int, error) { return o.stream().Write(p) }

func (o *optionalTLS) Close() error { return o.stream().Close() }
