package web

import (
	"cmp"
	"maps"
	"net/http"

	"downlink/dds/core/budget"
	"downlink/dds/serve/internal/held"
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
	var reply held.Reply
	if err := budget.Work(r.Context(), size, func() error { return answer(&reply, r) }); err != nil {
		return err
	}
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(cmp.Or(reply.Status, http.StatusOK))
	_, _ = reply.WriteTo(w) // a client that has gone needs no error
	return nil
}
