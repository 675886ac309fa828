package web

import (
	"cmp"
	"maps"
	"net/http"
	"strconv"
	"strings"

	"downlink/dds/core/budget"
	"downlink/dds/serve/internal/held"
	"downlink/dds/serve/internal/packing"
)

// leastCompressed is the size below which a reply fits one packet anyway.
const leastCompressed = 512

// compressed is for a route whose reply is bounded, and holds no secret.
func compressed(answer route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		w.Header().Set("Vary", "Accept-Encoding")
		if !acceptsGzip(r) {
			return answer(w, r)
		}
		var reply held.Reply
		if err := answer(&reply, r); err != nil {
			return err
		}
		maps.Copy(w.Header(), reply.Header())
		status, body := cmp.Or(reply.Status, http.StatusOK), reply.Bytes()
		if status == http.StatusOK && len(body) >= leastCompressed {
			packed, err := packing.AppendGzip(r.Context(), budget.LengthOf(len(body)), nil, body)
			if err != nil {
				return err
			}
			body = packed
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		}
		w.WriteHeader(status)
		_, _ = w.Write(body) // a client that has gone needs no error
		return nil
	}
}

func acceptsGzip(r *http.Request) bool {
	for offer := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		name, weight, hasWeight := strings.Cut(strings.ReplaceAll(offer, " ", ""), ";q=")
		if name == "gzip" {
			return !hasWeight || strings.Trim(weight, "0.") != ""
		}
	}
	return false
}
