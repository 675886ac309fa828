package client_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"downlink/dds/client"
	"downlink/dds/wire"
)

// These tests cover servers other than a box. The server's own tests use this client throughout.

const message = `CE3E13BC26359001427G45+0NN049EDR00002ok`

// dialScript connects to a server that gives each reply in turn, whose first byte is its type,
// then hangs up. The channel yields the types that were requested.
func dialScript(t *testing.T, replies ...string) (*client.Client, <-chan string) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	requests := make(chan string, 1)
	go func() {
		var kinds []byte
		defer func() { requests <- string(kinds) }()
		conn, err := l.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for i := 0; ; i++ {
			kind, _, err := new(wire.Reader).Read(conn, nil)
			if err != nil || i == len(replies) {
				return
			}
			kinds = append(kinds, byte(kind))
			_ = wire.Write(conn, wire.Type(replies[i][0]), []byte(replies[i][1:]))
		}
	}()
	c, err := client.Dial(t.Context(), l.Addr().String(), client.Config{User: "guest"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c, requests
}

func extended(xml string) string {
	var out bytes.Buffer
	zip := gzip.NewWriter(&out)
	_, _ = io.WriteString(zip, xml)
	zip.Close()
	return "r" + out.String()
}

const element = `<DcpMsg flags="0x1"><AsciiMsg>` + message + `</AsciiMsg></DcpMsg>`

func TestMessages(t *testing.T) {
	tests := []struct {
		name    string
		replies []string
		want    string // bodies, then the error
	}{
		{"version 1 sends one at a time", []string{"aguest", "f" + strings.Repeat("\x00", 40) + message, "f?35,0,"}, "ok"},
		{"version 5 sends plain blocks", []string{"aguest 5", "n" + message + message, "n?28,0,"}, "okok"},
		{"error 11 may precede messages", []string{"aguest 14", "r?11,0,", extended("<MsgBlock>" + element + "</MsgBlock>"), "r?35,0,"}, "ok"},
		{"an unusable entry costs itself alone", []string{"aguest 14", extended("<MsgBlock><DcpMsg/>" + element + "</MsgBlock>"), "r?35,0,"}, "ok"},
		{"a hang-up is not the end of the search", []string{"aguest 5", "n" + message}, "okthe server closed the connection: unexpected EOF"},
		{"nor is an empty block", []string{"aguest 14", "r"}, "unreadable block of messages: EOF"},
		{"a refusal stays text", []string{"aguest 14", "r?48,0,not \x1busable"}, "server says: not ?usable (DDS error 48)"},
		{"a reply out of step", []string{"aguest 5", "e"}, `the server answered request 'n' with 'e'`},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			c, _ := dialScript(t, tt.replies...)
			var got string
			for m, err := range c.Messages(t.Context()) {
				got += string(m.Body)
				if err != nil {
					got += err.Error()
				}
			}
			if got != tt.want {
				t.Errorf("got %q; want %q", got, tt.want)
			}
		})
	}
}

func TestUnreadBlockIsNeverConfirmed(t *testing.T) {
	c, requests := dialScript(t, "aguest 5", "n"+message[:20], "b")
	_, err := c.Next(t.Context())
	if goodbyeErr := c.Goodbye(t.Context()); err == nil || goodbyeErr == nil {
		t.Errorf("Next() = %v and Goodbye() = %v; want both to fail", err, goodbyeErr)
	}
	if got := <-requests; got != "an" {
		t.Errorf("the server saw requests %q; want no goodbye", got)
	}
}

func TestContextEndsAWait(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		if conn, err := l.Accept(); err == nil {
			defer conn.Close()
			_, _, _ = new(wire.Reader).Read(conn, nil)
			cancel()
			<-t.Context().Done()
		}
	}()
	if _, err := client.Dial(ctx, l.Addr().String(), client.Config{User: "guest"}); !errors.Is(err, context.Canceled) {
		t.Errorf("Dial() = %v; want context.Canceled", err)
	}
}

func FuzzExtendedBlock(f *testing.F) {
	f.Add(`<MsgBlock bookmark="1&#10;2">` + element + `</MsgBlock>`)
	f.Fuzz(func(t *testing.T, xml string) {
		c, _ := dialScript(t, "aguest 14", extended(xml[:min(len(xml), 90000)]))
		block, _ := c.Next(t.Context())
		for _, m := range block {
			if err := m.Validate(); err != nil {
				t.Errorf("Next() gave an invalid message: %v", err)
			}
		}
		if strings.ContainsAny(c.Bookmark(), "\r\n") {
			t.Errorf("bookmark %q would add a line to the criteria", c.Bookmark())
		}
	})
}
