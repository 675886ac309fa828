// Package web serves the operator's page, the JSON interface that openapi.yaml
// describes, /health and /metrics. It is exported only for wiring.
package web

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive"
	"downlink/dds/accounts"
	"downlink/dds/health"
	"downlink/dds/listener"
	"downlink/dds/netlist"
)

//go:embed page openapi.yaml
var assets embed.FS

// Config holds the parts of a Server.
type Config struct {
	Archive  *archive.Archive
	Accounts *accounts.Store
	Lists    *netlist.Store
	Events   *health.Events
	Outages  *health.Outages
	Snapshot func() health.Snapshot
	Log      *slog.Logger
}

// A Server answers the requests of any number of listeners.
type Server struct {
	Config
	allowed  atomic.Pointer[listener.AllowList]
	handler  http.Handler
	sessions sessions
	channels channelCache
}

// New returns a Server that lets nobody in without a password until SetAllowed.
func New(config Config) *Server {
	s := &Server{Config: config}
	s.SetAllowed(listener.AllowList{})
	mux := http.NewServeMux()
	for path, handle := range s.routes() {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			if err := handle(w, r); err != nil {
				s.fail(w, r, err)
			}
		})
	}
	page, err := fs.Sub(assets, "page")
	if err != nil {
		panic(err) // the folder is embedded above
	}
	mux.Handle("GET /", http.FileServerFS(page))
	s.handler = s.guard(mux)
	return s
}

func (s *Server) routes() map[string]func(http.ResponseWriter, *http.Request) error {
	metrics := s.metricsHandler()
	return map[string]func(http.ResponseWriter, *http.Request) error{
		"/dds/data/query":          s.query,
		"/dds/data/next":           s.next,
		"/dds/data/stream":         s.stream,
		"/dds/sources":             s.sources,
		"/dds/lists":               s.lists,
		"/dds/channels":            s.channelActivity,
		"/dds/platforms/{address}": s.platform,
		"/dds/status":              s.status,
		"/health":                  s.health,
		"/metrics":                 func(w http.ResponseWriter, r *http.Request) error { metrics.ServeHTTP(w, r); return nil },
		"/openapi.yaml": func(w http.ResponseWriter, r *http.Request) error {
			w.Header().Set("Content-Type", "application/yaml")
			http.ServeFileFS(w, r, assets, "openapi.yaml")
			return nil
		},
	}
}

// SetAllowed says who needs no password. The listeners must admit anyone, who may have one.
func (s *Server) SetAllowed(list listener.AllowList) { s.allowed.Store(&list) }

// Refuse answers a client that is turned away. It is for listener.Config.
func Refuse(conn net.Conn, reason error) {
	_, _ = fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 10\r\n"+
		"Content-Type: text/plain\r\nContent-Length: %d\r\n\r\n%v", len(reason.Error()), reason)
	_, _ = io.Copy(io.Discard, io.LimitReader(conn, maxRequestHead)) // closing on an unread request would reset the link
}

// maxRequestHead holds a query for some 3,000 addresses.
const maxRequestHead = 64 << 10

type connKey struct{}

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context, l *listener.Listener) {
	var open sync.WaitGroup
	server := &http.Server{
		Handler: s.handler, MaxHeaderBytes: maxRequestHead, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute,
		ErrorLog:    slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
		BaseContext: func(net.Listener) context.Context { return ctx },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			admitted, _ := listener.From(conn)
			return context.WithValue(ctx, connKey{}, admitted)
		},
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				open.Add(1)
			case http.StateClosed:
				open.Done()
			}
		},
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	_ = server.Serve(l) // it fails only because the listener was closed
	server.Close()
	open.Wait()
}

func connOf(r *http.Request) *listener.Conn {
	conn, _ := r.Context().Value(connKey{}).(*listener.Conn)
	return conn
}

// A refusal is an error that is the client's to mend.
type refusal struct {
	status int
	error
}

func badRequest(err error) error { return refusal{http.StatusBadRequest, err} }

// errAbort means that a reply has begun and cannot be finished.
var errAbort = errors.New("reply cut short")

type problem struct {
	Error string `json:"error"`
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	refused, isRefusal := errors.AsType[refusal](err)
	if !isRefusal {
		if refused.status = http.StatusServiceUnavailable; r.Context().Err() == nil {
			s.Log.Warn("an HTTP request failed", "path", r.URL.Path, "error", err)
		}
	}
	if errors.Is(err, errAbort) {
		panic(http.ErrAbortHandler) // so that the client cannot take a part for the whole
	}
	w.Header().Del("Content-Disposition")
	_ = reply(w, refused.status, problem{err.Error()}) // a problem always encodes
}

func reply[T any](w http.ResponseWriter, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // a client that has gone needs no error
	return nil
}

// orEmpty keeps a list from being encoded as null.
func orEmpty[T any](list []T) []T { return append(make([]T, 0, len(list)), list...) }
