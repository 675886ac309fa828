// Package held keeps an HTTP reply in memory, for a server that cannot send it as it is made.
package held

import (
	"bytes"
	"io"
	"net/http"
)

// A Reply is an http.ResponseWriter. The zero value is ready to use.
type Reply struct {
	Status int
	bytes.Buffer
	header http.Header
}

// Header implements http.ResponseWriter.
func (r *Reply) Header() http.Header {
	if r.header == nil {
		r.header = http.Header{}
	}
	return r.header
}

// WriteHeader implements http.ResponseWriter.
func (r *Reply) WriteHeader(status int) { r.Status = status }

// Send writes the reply with one write. Unless it switches protocols, it is the connection's last.
func (r *Reply) Send(conn io.Writer) error {
	var text bytes.Buffer
	answer := http.Response{
		ProtoMajor: 1, ProtoMinor: 1, StatusCode: r.Status, Header: r.header,
		Body: io.NopCloser(&r.Buffer), ContentLength: int64(r.Len()), Close: r.Status != http.StatusSwitchingProtocols,
	}
	if err := answer.Write(&text); err != nil {
		return err
	}
	_, err := text.WriteTo(conn)
	return err
}
