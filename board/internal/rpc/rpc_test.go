package rpc_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"downlink/board/internal/rpc"
)

var errFull = errors.New("the card is full")

// serve listens on a path too long for a socket's address.
func serve(t *testing.T) (server *rpc.Server, path string) {
	path = filepath.Join(t.TempDir(), strings.Repeat("long", 30), "test.sock")
	server = rpc.NewServer(path, map[string]rpc.Handler{
		"echo": rpc.Handle(func(_ context.Context, _ rpc.None, data rpc.Streams) (int64, error) {
			return io.Copy(data.Out, data.In)
		}),
		"fail": rpc.Handle(func(_ context.Context, name string, _ rpc.Streams) (int, error) {
			_, err := os.Open(name)
			return 7, errors.Join(err, fmt.Errorf("save: %w", errFull))
		}),
		"panic": rpc.Handle(func(context.Context, rpc.None, rpc.Streams) (int, error) { panic("a bug") }),
	})
	if err := errors.Join(os.Mkdir(filepath.Dir(path), 0o700), server.Listen()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server, path
}

func TestBulkDataPassesBothWays(t *testing.T) {
	_, path := serve(t)
	sent, back := bytes.Repeat([]byte("\n{\x00\xff"), 100_000), new(bytes.Buffer)
	n, err := rpc.Call[int](t.Context(), path, "echo", rpc.None{}, rpc.Streams{In: bytes.NewReader(sent), Out: back})
	if err != nil || n != len(sent) || !bytes.Equal(back.Bytes(), sent) {
		t.Errorf("echoed %d of %d bytes, %v", n, len(sent), err)
	}
	_, err = rpc.Call[int](t.Context(), path, "echo", rpc.None{}, rpc.Streams{In: iotest.ErrReader(errFull), Out: back})
	if !errors.Is(err, errFull) {
		t.Errorf("data that cannot be read gave %v", err)
	}
}

func TestErrorsKeepTheirIdentity(t *testing.T) {
	_, path := serve(t)
	n, err := rpc.Call[int](t.Context(), path, "fail", path+".absent", rpc.Streams{})
	if n != 7 || !errors.Is(err, errFull) || !errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		t.Errorf("got %d, %v", n, err)
	}
	for name, want := range map[string]string{"panic": "a bug", "unknown": "restart it after an upgrade"} {
		if _, err := rpc.Call[int](t.Context(), path, name, rpc.None{}, rpc.Streams{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gave %v; want %q", name, err, want)
		}
	}
}

func TestDeletedSocketIsMadeAgain(t *testing.T) {
	server, path := serve(t)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	if _, err := rpc.Call[int](t.Context(), path, "fail", "", rpc.Streams{}); !errors.Is(err, rpc.ErrNobody) {
		t.Errorf("without a socket: %v", err)
	}
	if err := server.Listen(); err != nil || !rpc.Answers(t.Context(), path) {
		t.Errorf("no answer after listening again: %v", err)
	}
}
