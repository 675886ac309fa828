package datalink_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/listener"
	"downlink/dds/serve/datalink"
	st "downlink/dds/serve/internal/servertest"
)

func (b *box) openWebSocket(path string, opts *websocket.DialOptions) (*websocket.Conn, *http.Response, error) {
	ws, response, err := websocket.Dial(b.t.Context(), "ws://"+b.listener.Addr().String()+path, opts)
	if err == nil {
		ws.SetReadLimit(-1)
		b.t.Cleanup(func() { _ = ws.CloseNow() })
	}
	return ws, response, err
}

// dialWebSocket connects as a page from an origin or, if that is empty, as a program.
func (b *box) dialWebSocket(origin string) *client {
	b.t.Helper()
	header := http.Header{}
	if origin != "" {
		header.Set("Origin", origin)
	}
	ws, _, err := b.openWebSocket("/datalink", &websocket.DialOptions{HTTPHeader: header})
	st.Check(b.t, err)
	ctx, cancel := context.WithTimeout(b.t.Context(), st.Patience)
	b.t.Cleanup(cancel)
	return newClient(b.t, websocket.NetConn(ctx, ws, websocket.MessageBinary))
}

func TestEachWebSocketMessageIsOnePacket(t *testing.T) {
	const packets = 1000
	b := newBox(t, archive.Options{})
	b.fill(packets, 200, packets)
	ws, _, err := b.openWebSocket("/datalink", &websocket.DialOptions{Subprotocols: []string{"DataLink1.0", "DataLink1.1"}})
	st.Check(t, err)
	st.Equal(t, "subprotocol", ws.Subprotocol(), "DataLink1.1")
	for _, command := range []string{sized("WRITE big 1 2 A", strings.Repeat("x", 16384)), "INFO STREAMS", "POSITION SET EARLIEST", "STREAM"} {
		st.Check(t, ws.Write(t.Context(), websocket.MessageBinary, frame(command)))
	}
	for range 3 + packets + 1 {
		kind, message, err := ws.Read(t.Context())
		st.Check(t, err)
		r := bytes.NewReader(message)
		if _, err := readPacket(r); err != nil || r.Len() > 0 || kind != websocket.MessageBinary {
			t.Fatalf("%v %.60q is not one packet: %v", kind, message, err)
		}
	}
}

func TestPageFromAnotherSiteMustLogInToWrite(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.dialWebSocket("http://localhost:8000").expect("WRITE a 1 2 A 1|x", "OK 1 ")
	b.dialWebSocket("https://elsewhere.example").expect("WRITE a 1 2 A 1|x", "Write permission not granted")
	c := b.dialWebSocket("https://elsewhere.example")
	c.expect("READ 1", "PACKET a 1 ")
	c.expect(sized("AUTH USERPASS", "demo\rgood"), "OK 0")
	c.expect("WRITE a 1 2 A 1|x", "OK 2 ")
}

func TestOtherPathsAreNotFound(t *testing.T) {
	_, response, _ := newBox(t, archive.Options{}).openWebSocket("/seedlink", nil)
	st.Equal(t, "status", response.StatusCode, http.StatusNotFound)
	text, _ := io.ReadAll(response.Body)
	st.Contains(t, string(text), "/datalink")
}

func TestClientsOffTheAllowListAreToldSo(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.changePolicy(func(p *listener.Policy) { p.Read, p.Write = listener.AllowList{}, listener.AllowList{} })
	b.dial().expect("ID test", "not on the allow list")
	_, response, _ := b.openWebSocket("/datalink", nil)
	st.Equal(t, "status", response.StatusCode, http.StatusForbidden)
}

func TestTLS(t *testing.T) {
	b := newBox(t, archive.Options{})
	cert, err := listener.OwnCertificate(disk.At(t.TempDir()))
	st.Check(t, err)
	secure := st.Serve(t, listener.Config{Policy: datalink.ListenerPolicy(), TLS: listener.TLSConfig(cert)}, b.server.Handle)
	trusting := &tls.Config{InsecureSkipVerify: true}
	c := newClient(t, tls.Client(st.Dial(t, secure.Addr()), trusting))
	c.expect("WRITE a 1 2 A 1|x", "OK 1 ")
	c.expect("WRITE a", "Error parsing WRITE")
	c.expectClosed()

	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: trusting}}
	ws, _, err := websocket.Dial(t.Context(), "wss://"+secure.Addr().String()+"/datalink", &websocket.DialOptions{HTTPClient: browser})
	st.Check(t, err)
	newClient(t, websocket.NetConn(t.Context(), ws, websocket.MessageBinary)).expect("READ 1", "PACKET a 1 ")
}

func TestCommandsMayBeCutAnywhere(t *testing.T) {
	c := newBox(t, archive.Options{}).dial()
	for _, command := range []string{"WRITE a 1 2 N 3|one", "WRITE b 1 2 A 3|two", "MATCH 1|a", "READ 1"} {
		for _, piece := range frame(command) {
			_, err := c.conn.Write([]byte{piece})
			st.Check(t, err)
		}
	}
	st.Equal(t, "acknowledgement", c.next(), "OK 2 0|")
	st.Contains(t, c.next(), "1 streams selected")
	st.Equal(t, "data", c.delivery().data, "one")
}

func FuzzSession(f *testing.F) {
	f.Add(bytes.Join([][]byte{
		frame("ID fuzz"), frame("WRITE a/MSEED -1 2 A 2|hi"), frame("MATCH 1|a"), frame("REJECT 0"), frame("POSITION AFTER -9"),
		frame("STREAM"), frame("INFO STREAMS 1|."), frame("ENDSTREAM"), frame("READ 1"), frame("INFO CONNECTIONS <"), frame("BYE"),
	}, nil))
	f.Add(frame("POSITION AFTER 9223372036854775807"))
	f.Add(frame("WRITE x/DCP 0 0 A 38|CE12345626076123124G45+0NN049EDR00001x"))
	f.Add([]byte("DL\x00"))
	b := newBox(f, archive.Options{Size: 1 << 20, Policy: archive.Policy{Keep: -1}})
	f.Fuzz(func(t *testing.T, input []byte) {
		answer := bytes.NewReader(st.Send(t, b.listener.Addr(), input))
		for answer.Len() > 0 && input[0] != 'G' && !bytes.Contains(bytes.ToUpper(input), []byte("STREAM")) {
			if _, err := readPacket(answer); err != nil {
				t.Fatal(err)
			}
		}
	})
}
