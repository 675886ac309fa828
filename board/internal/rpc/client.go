package rpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"syscall"
)

// Answers reports whether a process is listening on the socket at path.
func Answers(ctx context.Context, path string) bool {
	conn, err := dial(ctx, path)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

func dial(ctx context.Context, path string) (conn *net.UnixConn, err error) {
	err = withAddress(path, func(address string) error {
		c, err := new(net.Dialer).DialContext(ctx, "unix", address)
		conn, _ = c.(*net.UnixConn)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOTDIR) {
		return nil, ErrNobody
	}
	return conn, err
}

// Call runs the function of a name behind the socket at path. A result may come with an
// error. After ErrNobody, nothing has been read from data.
func Call[Out, In any](ctx context.Context, path, name string, in In, data Streams) (out Out, err error) {
	argument, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	conn, err := dial(ctx, path)
	if err != nil {
		return out, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// The server may answer before it has read everything.
	unreadable := make(chan error, 1)
	go send(conn, request{name, argument}, data.In, unreadable)

	last, err := receive(conn, data.Out)
	switch {
	case ctx.Err() != nil:
		return out, ctx.Err()
	case err != nil:
		return out, fmt.Errorf("%s: %w", name, err)
	case last.Result != nil:
		err = json.Unmarshal(last.Result, &out)
	}
	select {
	case err = <-unreadable:
	default:
	}
	if err == nil && last.Error != "" {
		err = &remoteError{last.Error, last.Causes}
	}
	return out, err
}

// send leaves it to the replies to show a broken link.
func send(conn *net.UnixConn, r request, data io.Reader, unreadable chan<- error) {
	err := json.NewEncoder(conn).Encode(r)
	if err == nil && data != nil {
		_, _ = io.Copy(struct{ io.Writer }{conn}, failureReader{data, unreadable})
	}
	_ = conn.CloseWrite()
}

func receive(conn io.Reader, data io.Writer) (reply, error) {
	replies := json.NewDecoder(conn)
	for {
		var r reply
		if err := replies.Decode(&r); err != nil {
			return r, fmt.Errorf("the service went away: %w", err)
		}
		if r.Done {
			return r, nil
		}
		if _, err := data.Write(r.Data); err != nil {
			return r, err
		}
	}
}

// failureReader reports a failed read, which the server would take for the end of the data.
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
