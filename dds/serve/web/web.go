// Package web serves the operator's page, the JSON interface that openapi.yaml describes, /health and
// /metrics.
package web

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"sync/atomic"

	"downlink/archive/turn"
	"downlink/dds/core/budget"
	"downlink/dds/serve/web/internal/login"
)

//go:embed page
var assets embed.FS

//go:embed openapi.yaml
var openAPI string

// A Server answers the requests of any number of listeners.
type Server struct {
	Host
	administration Administration
	strangers      atomic.Pointer[Strangers]
	handler        http.Handler
	sessions       sessions
	logins         login.Store
	channels       channelCache
	batteries      batteryCache
	encoders       *turn.Queue
}

// New returns a Server that lets nobody in without a password until SetStrangers.
func New(host Host) *Server {
	s := &Server{Host: host, administration: host.Administration(), encoders: turn.NewQueue(turn.Processors())}
	s.SetStrangers(Strangers{})
	mux := http.NewServeMux()
	handle := func(pattern string, answer route) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := answer(w, r); err != nil {
				s.fail(w, r, err)
			}
		})
	}
	for path, answer := range s.routes() {
		handle("GET "+path, answer)
	}
	handle("GET /session", s.showLogin)
	handle("POST /session", s.beginLogin)
	handle("DELETE /session", s.endLogin)
	handle("POST /setup", s.setUp)
	page, err := fs.Sub(assets, "page")
	if err != nil {
		panic(err) // the folder is embedded above
	}
	files := http.FileServerFS(page)
	handle("GET /", compressed(func(w http.ResponseWriter, r *http.Request) error {
		files.ServeHTTP(w, r)
		return nil
	}))
	s.handler = s.guard(mux)
	return s
}

func (s *Server) routes() map[string]route {
	return map[string]route{
		"/dds/data/query":                 s.query,
		"/dds/data/next":                  s.next,
		"/dds/data/stream":                s.stream,
		"/dds/readings":                   s.readings,
		"/dds/readings/latest":            s.latestReadings,
		"/dds/sources":                    inTurn(s.sources),
		"/dds/lists":                      inTurn(s.lists),
		"/dds/radio":                      inTurn(s.radios),
		"/dds/channels":                   compressed(s.channelActivity),
		"/dds/rate":                       s.rate,
		"/dds/overview":                   compressed(s.overview),
		"/dds/overview/places":            compressed(inTurn(s.places)),
		"/dds/platforms/{address}":        compressed(s.platform),
		"/dds/platforms/{address}/series": compressed(s.series),
		"/dds/gauges":                     compressed(s.gauges),
		"/dds/search":                     s.browse,
		"/dds/messages/{seq}":             compressed(s.opened),
		"/dds/status":                     compressed(inTurn(s.status)),
		"/health":                         inTurn(s.health),
		"/metrics":                        s.metrics,
		"/openapi.yaml": inTurn(func(w http.ResponseWriter, _ *http.Request) error {
			w.Header().Set("Content-Type", "application/yaml")
			paths, components, _ := strings.Cut(openAPI, "\ncomponents:")
			fmt.Fprintln(w, paths)
			err := s.administration.WritePaths(w)
			fmt.Fprint(w, "components:", components)
			return err
		}),
	}
}

// A refusal is an error that is the client's to mend.
type refusal struct {
	status int
	error
}

func badRequest(err error) error {
	if errors.Is(err, budget.ErrBusy) {
		return err
	}
	return refusal{http.StatusBadRequest, err}
}

// errAbort means that a reply has begun and cannot be finished.
var errAbort = errors.New("reply cut short")

type problem struct {
	Error string `json:"error"`
	// Field names the parameter that is at fault, where that is known.
	Field string `json:"field,omitempty"`
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	refused, isRefusal := errors.AsType[refusal](err)
	switch {
	case isRefusal:
	case errors.Is(err, budget.ErrBusy):
		refused.status = http.StatusServiceUnavailable
		w.Header().Set("Retry-After", "10")
	default:
		refused.status = http.StatusServiceUnavailable
		if r.Context().Err() == nil {
			s.Log().Warn("an HTTP request failed", "path", r.URL.Path, "error", err)
		}
	}
	if errors.Is(err, errAbort) {
		panic(http.ErrAbortHandler) // so that the client cannot take a part for the whole
	}
	w.Header().Del("Content-Disposition")
	w.Header().Del(cursorHeader)
	w.Header().Del("Trailer")
	inField, _ := errors.AsType[fieldError](refused.error)
	_ = reply(w, refused.status, problem{err.Error(), inField.field}) // a problem always encodes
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
