package machine

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"downlink/dds/core/health"
)

// SocketVariable is where init tells its children the path of its socket.
const SocketVariable = "DOWNLINK_INIT_SOCKET"

// maxRefused is more than any update holds.
const maxRefused = 128 << 20

// Find returns the machine, or nil on a host that is not a flashed box.
func Find() Machine {
	path := os.Getenv(SocketVariable)
	if path == "" {
		return nil
	}
	return client{&http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", path)
		},
	}}}
}

// Handler answers, for m, the machines that Find returns.
func Handler(m Machine) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/state", answer(func(r *http.Request) (State, error) { return m.State(r.Context()) }))
	mux.Handle("/log", answer(func(r *http.Request) ([]health.Event, error) { return m.Log(r.Context()) }))
	mux.Handle("/install", answer(func(r *http.Request) (string, error) { return m.Install(r.Context(), r.Body) }))
	mux.Handle("/configure", obey(m.Configure))
	mux.Handle("/clock", obey(m.SetClock))
	mux.Handle("/do", obey(m.Do))
	return mux
}

func answer[Out any](work func(*http.Request) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		out, err := work(r)
		if err != nil {
			// A client that is still sending would see a broken pipe, and not the reason.
			_, _ = io.CopyN(io.Discard, r.Body, maxRefused)
			http.Error(w, err.Error(), http.StatusConflict)
			return
		}
		_ = json.NewEncoder(w).Encode(out) // nobody is left to tell
	}
}

func obey[In any](work func(context.Context, In) error) http.HandlerFunc {
	return answer(func(r *http.Request) (done struct{}, err error) {
		var in In
		if err = json.NewDecoder(r.Body).Decode(&in); err != nil {
			return done, err
		}
		return done, work(r.Context(), in)
	})
}

type client struct{ http *http.Client }

func ask[Out any](ctx context.Context, c client, path string, body io.Reader) (out Out, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://init"+path, body)
	if err != nil {
		return out, err
	}
	if body != nil {
		request.Body = io.NopCloser(body) // it stays the caller's
	}
	response, err := c.http.Do(request)
	if err != nil {
		return out, fmt.Errorf("ask init: %w", errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		reason, err := io.ReadAll(response.Body)
		return out, errors.Join(errors.New(strings.TrimSpace(string(reason))), err)
	}
	return out, json.NewDecoder(response.Body).Decode(&out)
}

func tell[In any](ctx context.Context, c client, path string, in In) error {
	body, err := json.Marshal(in)
	if err == nil {
		_, err = ask[struct{}](ctx, c, path, bytes.NewReader(body))
	}
	return err
}

func (c client) State(ctx context.Context) (State, error) { return ask[State](ctx, c, "/state", nil) }

func (c client) Log(ctx context.Context) ([]health.Event, error) {
	return ask[[]health.Event](ctx, c, "/log", nil)
}

func (c client) Install(ctx context.Context, file io.Reader) (string, error) {
	return ask[string](ctx, c, "/install", file)
}

func (c client) Configure(ctx context.Context, s Settings) error {
	return tell(ctx, c, "/configure", s)
}

func (c client) SetClock(ctx context.Context, now time.Time) error {
	return tell(ctx, c, "/clock", now)
}

func (c client) Do(ctx context.Context, action Action) error { return tell(ctx, c, "/do", action) }
