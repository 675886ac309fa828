// Package upgrade turns an admitted connection into a WebSocket without an HTTP server, so that it
// keeps its one goroutine, its limits and its row in the client table.
package upgrade

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"

	"github.com/coder/websocket"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
	"downlink/dds/serve/internal/batch"
	"downlink/dds/serve/internal/held"
)

const (
	maxRequest = 16 << 10
	bufferSize = 512 // larger reads and writes bypass the buffer
)

// Options say which requests to accept.
type Options struct {
	Path         string   // empty accepts any
	Subprotocols []string // the best first
	// Other, if set, answers a request for another path.
	Other http.HandlerFunc
}

// A Socket is an accepted WebSocket.
type Socket struct {
	*websocket.Conn
	// Foreign is true when a page from another site opened the socket. Such a page acts from the
	// browser's address without being its owner, so the address must not entitle it to write.
	Foreign bool

	conn *listener.Conn
	out  *cork
}

// Sniff tells HTTP from a protocol none of whose requests begins with G. It returns the
// connection's input from its start.
func Sniff(conn net.Conn) (in io.Reader, isHTTP bool, err error) {
	first := make([]byte, 1)
	_, err = io.ReadFull(conn, first)
	return io.MultiReader(bytes.NewReader(first), conn), first[0] == 'G', err
}

// Accept reads an HTTP request from in, which is conn with any bytes already taken from it put
// back, and answers it.
func Accept(conn *listener.Conn, in io.Reader, opts Options) (*Socket, error) {
	limited := &io.LimitedReader{R: in, N: maxRequest}
	out := &cork{conn: conn}
	w := &response{conn: conn}
	w.stream = bufio.NewReadWriter(bufio.NewReaderSize(limited, bufferSize), bufio.NewWriterSize(out, bufferSize))

	var ws *websocket.Conn
	request, err := http.ReadRequest(w.stream.Reader)
	switch {
	case err != nil:
		http.Error(w, fmt.Sprintf("expected an HTTP request of at most %d bytes", maxRequest), http.StatusBadRequest)
	case opts.Other != nil && request.URL.Path != opts.Path:
		err, w.Status = errors.New("the request was for a page"), http.StatusOK
		opts.Other(w, request)
	case opts.Path != "" && request.URL.Path != opts.Path:
		err = fmt.Errorf("this port serves only a WebSocket at %s", opts.Path)
		http.Error(w, err.Error(), http.StatusNotFound)
	default:
		ws, err = websocket.Accept(w, request, &websocket.AcceptOptions{Subprotocols: opts.Subprotocols, InsecureSkipVerify: true})
	}
	if err != nil {
		err = errors.Join(err, w.Send(conn))
		conn.Linger()
		return nil, err
	}
	return &Socket{Conn: ws, Foreign: isForeign(request.Header.Get("Origin"), conn.LocalAddr()), conn: conn, out: out}, nil
}

// isForeign trusts no name but localhost, since whoever owns a name can point it at the box.
func isForeign(origin string, local net.Addr) bool {
	page, err := url.Parse(origin)
	if err != nil {
		return true
	}
	if origin == "" || page.Hostname() == "localhost" {
		return false
	}
	addr, err := netip.ParseAddr(page.Hostname())
	own, _ := local.(*net.TCPAddr)
	return err != nil || !addr.IsLoopback() && addr != own.AddrPort().Addr().Unmap()
}

// Refuse answers the request of a client that a listener turns away.
func Refuse(conn net.Conn, reason error) {
	status := http.StatusForbidden
	if errors.Is(reason, listener.ErrFull) {
		status = http.StatusServiceUnavailable
	}
	w := new(held.Reply)
	http.Error(w, reason.Error(), status)
	_ = w.Send(conn) // the client is dropped either way
}

// Send writes each frame of b as a binary message, and all of them to the socket at once.
// It is for one goroutine at a time.
func (s *Socket) Send(b *batch.Batch) error {
	defer budget.From(s.conn.Context()).BeginWrite(s.conn, cap(b.Bytes)).End()
	s.out.hold(len(b.Bytes))
	var err error
	for frame := range b.Frames() {
		if err = s.Write(context.Background(), websocket.MessageBinary, frame); err != nil {
			break
		}
	}
	return errors.Join(err, s.out.release())
}

// A cork gathers writes between hold and release. The library writes pongs from another goroutine.
type cork struct {
	conn net.Conn
	mu   sync.Mutex
	held *batch.Batch
}

func (c *cork) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held == nil {
		return c.conn.Write(p)
	}
	c.held.Bytes = append(c.held.Bytes, p...)
	return len(p), nil
}

func (c *cork) hold(size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if size < budget.Small {
		c.held = batch.Borrow()
	} else {
		c.held = batch.BorrowLarge() // the write counts it
	}
}

func (c *cork) release() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, err := c.conn.Write(c.held.Bytes)
	c.held.Return()
	c.held = nil
	return err
}

// A response is the http.ResponseWriter and http.Hijacker of one request.
type response struct {
	conn   net.Conn
	stream *bufio.ReadWriter
	held.Reply
}

func (r *response) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return r.conn, r.stream, r.Send(r.conn)
}

// RefuseEither waits for a client's first request. It answers one of HTTP as Refuse does, and any other with plain.
func RefuseEither(conn net.Conn, reason error, plain []byte) {
	switch _, isHTTP, err := Sniff(conn); {
	case err != nil:
	case isHTTP:
		Refuse(conn, reason)
	default:
		_, _ = conn.Write(plain) // the client is dropped either way
	}
}
