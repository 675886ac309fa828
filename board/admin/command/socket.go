package command

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

// On the socket, a client sends a request as one line of JSON, then its bulk
// data, and closes its side. The box sends replies as JSON until one is Done.
const (
	socketName = "control.sock"
	maxRequest = 1 << 20
)

type request struct {
	Operation string
	Argument  json.RawMessage
}

type reply struct {
	Data   []byte          `json:",omitempty"`
	Result json.RawMessage `json:",omitempty"`
	Error  string          `json:",omitempty"`
	Done   bool            `json:",omitempty"`
}

type handler func(ctx context.Context, site *Site, argument json.RawMessage, data streams) (json.RawMessage, error)

var handlers = map[string]handler{}

// define makes an operation known to the socket.
func define[In, Out any](op operation[In, Out]) operation[In, Out] {
	handlers[op.name] = func(ctx context.Context, site *Site, argument json.RawMessage, data streams) (json.RawMessage, error) {
		var in In
		if err := json.Unmarshal(argument, &in); err != nil {
			return nil, err
		}
		out, err := op.run(ctx, site, in, data)
		result, encodeErr := json.Marshal(out)
		return result, errors.Join(err, encodeErr)
	}
	return op
}

// withSocketPath names the socket through a descriptor of its directory where
// the path is too long for a socket's address.
func withSocketPath(dir string, use func(path string) error) error {
	const maxPath = 100
	if path := filepath.Join(dir, socketName); len(path) <= maxPath && path[0] != '@' {
		return use(path)
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", f.Fd(), socketName))
}

func dialSocket(ctx context.Context, dir string) (conn *net.UnixConn, err error) {
	err = withSocketPath(dir, func(path string) error {
		c, err := new(net.Dialer).DialContext(ctx, "unix", path)
		conn, _ = c.(*net.UnixConn)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOTDIR) {
		return nil, ErrNotRunning
	}
	return conn, err
}

func (op operation[In, Out]) callRemote(ctx context.Context, conn *net.UnixConn, in In, data streams) (out Out, err error) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	argument, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	// The box may answer before it has read everything.
	unreadable := make(chan error, 1)
	go func() {
		defer conn.CloseWrite() //nolint:errcheck // a broken link shows in the replies
		if json.NewEncoder(conn).Encode(request{op.name, argument}) == nil && data.in != nil {
			_, _ = io.Copy(struct{ io.Writer }{conn}, failureReader{data.in, unreadable})
		}
	}()

	for replies := json.NewDecoder(conn); ; {
		var r reply
		if err := replies.Decode(&r); ctx.Err() != nil {
			return out, ctx.Err()
		} else if err != nil {
			return out, fmt.Errorf("the service went away during %s: %w", op.name, err)
		}
		if !r.Done {
			if _, err := data.out.Write(r.Data); err != nil {
				return out, err
			}
			continue
		}
		if r.Result != nil {
			err = json.Unmarshal(r.Result, &out)
		}
		select {
		case err = <-unreadable:
		default:
		}
		if err == nil && r.Error != "" {
			err = errors.New(r.Error)
		}
		return out, err
	}
}

// failureReader reports a failed read, which the box would take for the end of the data.
type failureReader struct {
	r      io.Reader
	failed chan<- error
}

func (f failureReader) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	if err != nil && err != io.EOF {
		f.failed <- err
	}
	return n, err
}

// Listen answers other processes' operations until stop is called, which waits
// for those under way. Only the directory's owner, and root, can connect.
func (s *Site) Listen() (stop func(), err error) {
	var l *net.UnixListener
	err = withSocketPath(s.Dir.Path, func(path string) (err error) {
		_ = os.Remove(path) // left by a crash, since we hold the lock
		if l, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"}); err != nil {
			return err
		}
		l.SetUnlinkOnClose(false)
		return os.Chmod(path, 0o600)
	})
	if err != nil {
		return nil, fmt.Errorf("control socket: %w", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			if conn, err := l.Accept(); err == nil {
				running.Go(func() { s.answer(ctx, conn) })
			} else if ctx.Err() == nil {
				time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
			}
		}
	})
	return func() {
		_ = os.Remove(s.Dir.Join(socketName)) // a stale one does no harm
		cancel()
		l.Close()
		running.Wait()
	}, nil
}

type replyWriter struct{ *json.Encoder }

func (w replyWriter) Write(p []byte) (int, error) { return len(p), w.Encode(reply{Data: p}) }

func (s *Site) answer(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	requests, replies := json.NewDecoder(io.LimitReader(conn, maxRequest)), json.NewEncoder(conn)
	var req request
	if requests.Decode(&req) != nil {
		return
	}
	in := bufio.NewReader(io.MultiReader(requests.Buffered(), conn))
	_, _ = in.ReadByte() // the end of the request's line

	last := reply{Done: true, Error: fmt.Sprintf("the running service does not know %q; restart it after an upgrade", req.Operation)}
	defer func() {
		if cause := recover(); cause != nil {
			last.Error = fmt.Sprintf("%s failed: %v", req.Operation, cause)
			s.Log.Error(last.Error)
		}
		_ = replies.Encode(last) // nobody is left to tell
	}()
	if handle, ok := handlers[req.Operation]; ok {
		var err error
		last.Error = ""
		if last.Result, err = handle(ctx, s, req.Argument, streams{in, replyWriter{replies}}); err != nil {
			last.Error = err.Error()
		}
	}
}
