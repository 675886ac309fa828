package wire_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"downlink/dds/wire"
)

func TestRead(t *testing.T) {
	tests := []struct {
		name, wire, want string
		wantErr          error
	}{
		{"a body", "FAF0i00004pingFAF0", "ping", nil},
		{"no body", "FAF0i00000", "", nil},
		{"blanks in the length are zeros", "FAF0i    4ping", "ping", nil},
		{"link drops between frames", "", "", io.EOF},
		{"link drops before the body", "FAF0i00004", "", io.ErrUnexpectedEOF},
		{"another protocol", "GET / HTTP/1.1\r\n", "", wire.ErrFrame},
		{"a signed length", "FAF0i-0004ping", "", wire.ErrFrame},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			_, body, err := new(wire.Reader).Read(iotest.OneByteReader(strings.NewReader(tt.wire)), nil)
			if string(body) != tt.want || !errors.Is(err, tt.wantErr) {
				t.Errorf("Read() = %q, %v; want %q, %v", body, err, tt.want, tt.wantErr)
			}
		})
	}
}

func TestWriteRefusesAnOversizeBody(t *testing.T) {
	var out bytes.Buffer
	if err := wire.Write(&out, wire.Idle, make([]byte, wire.MaxBody+1)); err == nil || out.Len() > 0 {
		t.Errorf("Write() = %v after %d bytes; want an error and nothing sent", err, out.Len())
	}
}

func TestErrorTextStaysOneLine(t *testing.T) {
	got := wire.Errorf(wire.CodeBadKeyword, "a\nb\x1b[2J, é").Body()
	if want := "?38,0,a?b?[2J, ?"; string(got) != want {
		t.Errorf("Body() = %q; want %q", got, want)
	}
}

// The vectors were computed by the LRGS's own classes.
func TestAuthentication(t *testing.T) {
	secret, at := wire.NewSecret("alice", "river-Stage1"), time.Unix(1700000000, 0)
	if want := "CD3459D2CCEC04A2209F57124BF55BB4F2963D53"; secret.Hex() != want {
		t.Fatalf("secret = %s; want %s", secret.Hex(), want)
	}
	if got := fmt.Sprint(secret); got != "(secret)" {
		t.Errorf("a secret prints as %s", got)
	}
	tests := []struct {
		hash                     wire.Hash
		authenticator, encrypted string
	}{
		{wire.SHA1, "71948A3B44B696B8B249F3045D0853441FF49870", "eiAdRu16oilyOBanqEg3QA=="},
		{wire.SHA256, "5810A7E31A3D0EB189E09DFF2A26F7DC1220B615C234981365A8ED1867E4F289", "eA3bMuzTvwl7mh7+PFqNMQ=="},
	}
	for _, tt := range tests {
		if got := secret.Authenticator(tt.hash, "alice", at); got != tt.authenticator {
			t.Errorf("Authenticator() = %s; want %s", got, tt.authenticator)
		}
		if got, err := secret.SessionKey(tt.authenticator, at).Decrypt(tt.encrypted); got != "new-Pass9" {
			t.Errorf("Decrypt() = %q, %v; want new-Pass9", got, err)
		}
		if got, err := secret.SessionKey(tt.authenticator, at.Add(time.Second)).Decrypt(tt.encrypted); err == nil {
			t.Errorf("Decrypt() with another key = %q; want an error", got)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("FAF0n00019?35,0,Until Reached"))
	f.Add([]byte("FAF0u00024eiAdRu16oilyOBanqEg3QA=="))
	f.Fuzz(func(t *testing.T, data []byte) {
		kind, body, err := new(wire.Reader).Read(bytes.NewReader(data), nil)
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := wire.Write(&again, kind, body); err != nil || !bytes.HasPrefix(data[wire.HeaderSize:], again.Bytes()[wire.HeaderSize:]) {
			t.Errorf("frame %q was written back as %q, %v", data, again.Bytes(), err)
		}
		if e := wire.ParseError(body); e != nil && *wire.ParseError(e.Body()) != *e {
			t.Errorf("error %v changed on its way through Body", e)
		}
		if plain, _ := new(wire.SessionKey).Decrypt(string(body)); len(plain) > len(body) {
			t.Errorf("Decrypt(%q) grew to %q", body, plain)
		}
	})
}
