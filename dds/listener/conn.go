package listener

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// ErrStalled is returned by a write of which the peer took nothing for Policy.StallTimeout.
var ErrStalled = errors.New("client stopped reading")

// A Conn is an admitted connection and its row in the client table.
// Its methods are safe for concurrent use, except StartTLS.
type Conn struct {
	net.Conn // the socket, or TLS on top of it

	socket    *socket
	listener  *Listener
	ctx       context.Context
	cancel    context.CancelFunc
	since     time.Time
	owesHello atomic.Bool
	secure    atomic.Bool
	position  atomic.Uint64
	messages  atomic.Uint64
	written   atomic.Uint64

	mu         sync.Mutex
	user       string
	program    string
	helloTimer *time.Timer
}

func newConn(l *Listener, inner net.Conn) *Conn {
	c := &Conn{socket: &socket{Conn: inner, listener: l}, listener: l, since: time.Now()}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.Conn = c.socket
	if l.config.TLS != nil {
		c.Conn = tls.Server(c.socket, l.config.TLS)
		c.secure.Store(true)
	}
	return c
}

// From returns the Conn that conn is or that it wraps in TLS, as in http.Server.ConnContext.
func From(conn net.Conn) (*Conn, bool) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	c, ok := conn.(*Conn)
	return c, ok
}

func remoteIP(conn net.Conn) netip.Addr {
	addr, _ := conn.RemoteAddr().(*net.TCPAddr) // nil gives the zero address, which no list allows
	return addr.AddrPort().Addr().Unmap()
}

// RemoteIP returns the client's address.
func (c *Conn) RemoteIP() netip.Addr { return remoteIP(c.socket) }

// MayWrite reports whether the client is on the write list now in force.
func (c *Conn) MayWrite() bool { return c.listener.policy.Load().Write.Allows(c.RemoteIP()) }

// MaxConns returns the connection limit now in force.
func (c *Conn) MaxConns() int { return c.listener.policy.Load().MaxConns }

// Secure reports whether the connection runs over TLS.
func (c *Conn) Secure() bool { return c.secure.Load() }

// StartTLS turns a clear connection into a TLS one and completes the handshake.
// Nothing else may read or write meanwhile.
func (c *Conn) StartTLS(ctx context.Context, config *tls.Config) error {
	secure := tls.Server(c.socket, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("TLS handshake: %w", err)
	}
	c.Conn = secure
	c.secure.Store(true)
	return nil
}

func (c *Conn) awaitHello(timeout time.Duration) {
	if timeout == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.owesHello.Store(true)
	c.helloTimer = time.AfterFunc(timeout, func() {
		c.listener.config.Log.Debug("client closed for not saying hello", "client", c.socket.RemoteAddr(), "limit", timeout)
		c.abort()
	})
}

func (c *Conn) stopHelloTimer() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.owesHello.Store(false)
	if c.helloTimer != nil {
		c.helloTimer.Stop()
		c.helloTimer = nil
	}
}

// Greeted lifts the hello deadline and names the client in the table. The name may be empty.
func (c *Conn) Greeted(user string) {
	c.stopHelloTimer()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.user = user
}

// Sent records that count more messages went out, and that the client has been dealt everything
// up to the archive's sequence number position. A count of 0 moves the position alone.
func (c *Conn) Sent(count int, position uint64) {
	c.messages.Add(uint64(max(count, 0)))
	c.position.Store(position)
}

// Stored records that count more of the client's packets went into the archive.
func (c *Conn) Stored(count int) { c.written.Add(uint64(max(count, 0))) }

// SetProgram records what the client calls itself.
func (c *Conn) SetProgram(program string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.program = program
}

// Linger ends the output after a last word, and briefly discards what the client still sends.
// Nothing else may read meanwhile.
func (c *Conn) Linger() {
	_ = c.SetDeadline(time.Now().Add(refusalTimeout))
	if secure, ok := c.Conn.(*tls.Conn); ok {
		linger(secure, c.socket)
	} else {
		linger(c.socket.Conn, c.socket)
	}
}

// Close closes the connection and frees its place. It may be called more than once.
func (c *Conn) Close() error {
	c.release()
	return c.Conn.Close()
}

// abort is Close without the TLS farewell, which could block.
func (c *Conn) abort() {
	c.release()
	_ = c.socket.Close()
}

func (c *Conn) release() {
	c.stopHelloTimer()
	c.listener.forget(c)
	c.cancel()
}

// A socket notes activity and enforces the stall timeout. It lies beneath TLS, which cannot
// resume a write that timed out.
type socket struct {
	net.Conn
	listener      *Listener
	active        atomic.Int64 // Unix seconds of the last read or write
	writeDeadline atomic.Bool  // the user has set one, which stands in for the stall timeout
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if n > 0 {
		s.active.Store(time.Now().Unix())
	}
	return n, err
}

func (s *socket) Write(p []byte) (written int, err error) {
	for {
		now, stall := time.Now(), s.listener.policy.Load().StallTimeout
		guarded := !s.writeDeadline.Load()
		if guarded {
			var deadline time.Time
			if stall > 0 {
				deadline = now.Add(stall)
			}
			_ = s.Conn.SetWriteDeadline(deadline) // fails only on a closed socket, as the write will
		}
		n, err := s.Conn.Write(p[written:])
		written += n
		if n > 0 {
			s.active.Store(now.Unix())
		}
		if !guarded || s.writeDeadline.Load() || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if n == 0 {
			s.listener.config.Log.Warn("client stopped reading", "client", s.RemoteAddr(), "limit", stall)
			return written, fmt.Errorf("%w for %v: %w", ErrStalled, stall, err)
		}
	}
}

func (s *socket) SetWriteDeadline(t time.Time) error {
	s.writeDeadline.Store(!t.IsZero())
	return s.Conn.SetWriteDeadline(t)
}

func (s *socket) SetDeadline(t time.Time) error {
	return errors.Join(s.SetReadDeadline(t), s.SetWriteDeadline(t))
}
