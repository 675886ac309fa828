package rpc

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// A Handler answers one call.
type Handler func(ctx context.Context, argument json.RawMessage, data Streams) (json.RawMessage, error)

// Handle makes a Handler of a typed function.
func Handle[In, Out any](run func(context.Context, In, Streams) (Out, error)) Handler {
	return func(ctx context.Context, argument json.RawMessage, data Streams) (json.RawMessage, error) {
		var in In
		if err := json.Unmarshal(argument, &in); err != nil {
			return nil, err
		}
		out, err := run(ctx, in, data)
		result, encodeErr := json.Marshal(out)
		return result, errors.Join(err, encodeErr)
	}
}

// A Server answers on one socket, which only its owner and root can open. Its methods
// are for one goroutine.
type Server struct {
	path     string
	handlers map[string]Handler
	ctx      context.Context
	cancel   context.CancelFunc
	listener *net.UnixListener
	running  sync.WaitGroup
}

// NewServer returns a server that has yet to Listen. The caller must be sure that no other
// process serves path.
func NewServer(path string, handlers map[string]Handler) *Server {
	ctx, cancel := context.WithCancel(context.Background())
	return &Server{path: path, handlers: handlers, ctx: ctx, cancel: cancel}
}

// Listen makes the socket. Called again, it makes it anew if it has been deleted.
func (s *Server) Listen() error {
	_, err := os.Lstat(s.path)
	if err == nil && s.listener != nil {
		return nil
	}
	s.closeListener()
	_ = os.Remove(s.path) // left by a crash
	err = withAddress(s.path, func(address string) (err error) {
		s.listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address, Net: "unix"})
		if err != nil {
			return err
		}
		s.listener.SetUnlinkOnClose(false)
		return os.Chmod(address, 0o600)
	})
	if err != nil {
		s.closeListener()
		return fmt.Errorf("make the socket %s: %w", s.path, err)
	}
	listener := s.listener
	s.running.Go(func() { s.accept(listener) })
	return nil
}

func (s *Server) closeListener() {
	if s.listener != nil {
		s.listener.Close()
		s.listener = nil
	}
}

// Close removes the socket, cancels the calls under way and waits for them.
func (s *Server) Close() {
	_ = os.Remove(s.path) // a stale one does no harm
	s.cancel()
	s.closeListener()
	s.running.Wait()
}

func (s *Server) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
		default:
			s.running.Go(func() { s.answer(conn) })
		}
	}
}

type replyWriter struct{ *json.Encoder }

func (w replyWriter) Write(p []byte) (int, error) { return len(p), w.Encode(reply{Data: p}) }

func (s *Server) answer(conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(s.ctx, func() { conn.Close() })()
	requests, replies := json.NewDecoder(io.LimitReader(conn, maxRequest)), json.NewEncoder(conn)
	var req request
	if requests.Decode(&req) != nil {
		return
	}
	in := bufio.NewReader(io.MultiReader(requests.Buffered(), conn))
	_, _ = in.ReadByte() // the end of the request's line

	result, err := s.run(req, Streams{in, replyWriter{replies}})
	last := reply{Done: true, Result: result}
	if err != nil {
		last.Error, last.Causes = err.Error(), causesOf(err)
	}
	_ = replies.Encode(last) // nobody is left to tell
}

// run keeps a fault in one call from ending the process.
func (s *Server) run(req request, data Streams) (result json.RawMessage, err error) {
	handle, ok := s.handlers[req.Operation]
	if !ok {
		return nil, fmt.Errorf("the running service does not know %q; restart it after an upgrade", req.Operation)
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s failed: %v", req.Operation, cause)
		}
	}()
	return handle(s.ctx, req.Argument, data)
}
