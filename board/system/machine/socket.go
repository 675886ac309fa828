package machine

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"downlink/board/internal/rpc"
	"downlink/dds/core/health"
)

// SocketVariable is where init tells its children the path of its socket.
const SocketVariable = "DOWNLINK_INIT_SOCKET"

// ErrNotFlashed is what a host that is not a flashed box answers to everything.
var ErrNotFlashed = errors.New("this is for a flashed box; on this host, use the system's own tools")

// IsFlashed reports whether this process runs on a flashed box.
func IsFlashed() bool { return os.Getenv(SocketVariable) != "" }

// Find returns the machine that this process runs on.
func Find() Machine { return client(os.Getenv(SocketVariable)) }

// Serve answers, for m, the machines that Find returns.
func Serve(path string, m Machine) error {
	return rpc.NewServer(path, map[string]rpc.Handler{
		"state": answer(m.State), "log": answer(m.Log), "configure": obey(m.Configure), "clock": obey(m.SetClock), "do": obey(m.Do),
		"lines": reply(m.Lines), "tell": reply(m.Tell), "disk": obey(m.UseDisk),
		"install": rpc.Handle(func(ctx context.Context, _ rpc.None, data rpc.Streams) (string, error) {
			return m.Install(ctx, data.In)
		}),
	}).Listen()
}

func answer[Out any](work func(context.Context) (Out, error)) rpc.Handler {
	return rpc.Handle(func(ctx context.Context, _ rpc.None, _ rpc.Streams) (Out, error) { return work(ctx) })
}

func reply[In, Out any](work func(context.Context, In) (Out, error)) rpc.Handler {
	return rpc.Handle(func(ctx context.Context, in In, _ rpc.Streams) (Out, error) { return work(ctx, in) })
}

func obey[In any](work func(context.Context, In) error) rpc.Handler {
	return rpc.Handle(func(ctx context.Context, in In, _ rpc.Streams) (rpc.None, error) { return rpc.None{}, work(ctx, in) })
}

// A client is the path of init's socket.
type client string

func ask[Out, In any](ctx context.Context, c client, name string, in In, file io.Reader) (out Out, err error) {
	if c == "" {
		return out, ErrNotFlashed
	}
	return rpc.Call[Out](ctx, string(c), name, in, rpc.Streams{In: file})
}

func tell[In any](ctx context.Context, c client, name string, in In) error {
	_, err := ask[rpc.None](ctx, c, name, in, nil)
	return err
}

func (c client) State(ctx context.Context) (State, error) {
	return ask[State](ctx, c, "state", rpc.None{}, nil)
}

func (c client) Log(ctx context.Context) ([]health.Event, error) {
	return ask[[]health.Event](ctx, c, "log", rpc.None{}, nil)
}

func (c client) Lines(ctx context.Context, which Log) ([]string, error) {
	return ask[[]string](ctx, c, "lines", which, nil)
}

func (c client) Tell(ctx context.Context, news News) (State, error) {
	return ask[State](ctx, c, "tell", news, nil)
}

func (c client) UseDisk(ctx context.Context, name string) error { return tell(ctx, c, "disk", name) }

func (c client) Install(ctx context.Context, file io.Reader) (string, error) {
	return ask[string](ctx, c, "install", rpc.None{}, file)
}

func (c client) Configure(ctx context.Context, s Settings) error { return tell(ctx, c, "configure", s) }

func (c client) SetClock(ctx context.Context, now time.Time) error { return tell(ctx, c, "clock", now) }

func (c client) Do(ctx context.Context, action Action) error { return tell(ctx, c, "do", action) }
