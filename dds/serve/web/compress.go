package web

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"

	"downlink/dds/serve/internal/held"
)

// leastCompressed is the size below which a reply fits one packet anyway.
const leastCompressed = 512

// gzipLevel takes half the time of the usual one, for replies a tenth larger.
const gzipLevel = 2

// A compressor serves all clients in turn, since one for each would take more memory than their connections.
type compressor struct {
	mu     sync.Mutex
	writer *gzip.Writer
}

func (c *compressor) pack(plain []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	var packed bytes.Buffer
	if c.writer == nil {
		c.writer, _ = gzip.NewWriterLevel(nil, gzipLevel) // the level is valid
	}
	c.writer.Reset(&packed)
	// A buffer takes every write.
	_, _ = c.writer.Write(plain)
	_ = c.writer.Close()
	return packed.Bytes()
}

// compressed is for a route whose reply is bounded, and holds no secret.
func (s *Server) compressed(answer route) route {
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
			body = s.compressor.pack(body)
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
