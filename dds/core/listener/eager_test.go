package listener_test

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"downlink/dds/core/listener"
)

// A socket that has stayed awake must still be woken by a single byte, and by its client's leaving.
func TestExpectedRequestsAreReadAtAnyPace(t *testing.T) {
	ended := make(chan error, 1)
	l := serve(t, listener.Config{Policy: listener.DefaultPolicy()}, func(_ context.Context, conn *listener.Conn) {
		request := make([]byte, 8192)
		for {
			n, err := conn.Read(request)
			if err != nil {
				ended <- err
				return
			}
			if request[0]%8 != 0 {
				conn.ExpectRequest()
			}
			_, _ = conn.Write(request[:n])
		}
	})
	conn, random := dial(t, l), rand.New(rand.NewPCG(32, 1))
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	for i := range 3000 {
		if random.IntN(30) == 0 {
			time.Sleep(time.Millisecond)
		}
		request := bytes.Repeat([]byte{byte(i)}, 1<<random.IntN(15))
		reply := make([]byte, len(request))
		_, err := conn.Write(request)
		if err == nil {
			_, err = io.ReadFull(conn, reply)
		}
		if err != nil || !bytes.Equal(reply, request) {
			t.Fatalf("request %d, of %d bytes, did not come back: %v", i, len(request), err)
		}
	}
	conn.Close()
	if err := <-ended; err != io.EOF { //nolint:errorlint // readers compare it so
		t.Errorf("the last read gave %v", err)
	}
}
