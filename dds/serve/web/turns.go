package web

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"

	"downlink/dds/core/budget"
)

// A route answers a request, or returns why it cannot.
type route func(http.ResponseWriter, *http.Request) error

// inTurn runs a route in a turn of the budget, and sends its reply after that turn.
func inTurn(answer route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		return replyInTurn(w, r, 0, answer)
	}
}

// replyInTurn takes a size as budget.Work does.
func replyInTurn(w http.ResponseWriter, r *http.Request, size int, answer route) error {
	var held heldReply
	if err := budget.Work(r.Context(), size, func() error { return answer(&held, r) }); err != nil {
		return err
	}
	maps.Copy(w.Header(), held.header)
	w.WriteHeader(cmp.Or(held.status, http.StatusOK))
	_, _ = held.body.WriteTo(w) // a client that has gone needs no error
	return nil
}

// A heldReply is an http.ResponseWriter that keeps what it is given.
type heldReply struct {
	status int
	header http.Header
	body   bytes.Buffer
}

func (h *heldReply) Header() http.Header {
	if h.header == nil {
		h.header = http.Header{}
	}
	return h.header
}

func (h *heldReply) WriteHeader(status int)      { h.status = status }
func (h *heldReply) Write(p []byte) (int, error) { return h.body.Write(p) }
