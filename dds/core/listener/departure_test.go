package listener_test

import (
	"context"
	"io"
	"net"
	"testing"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
)

func TestWorkEndsWhenItsClientHasLeft(t *testing.T) {
	ended := make(chan string, 2)
	l := serve(t, listener.Config{Policy: listener.DefaultPolicy(), Budget: budget.New()}, func(ctx context.Context, conn *listener.Conn) {
		name := make([]byte, 6)
		_, _ = io.ReadFull(conn, name)
		<-ctx.Done()
		ended <- string(name)
	})
	send := func(request string) net.Conn {
		conn := dial(t, l)
		if _, err := io.WriteString(conn, request); err != nil {
			t.Fatal(err)
		}
		return conn
	}
	send("stayer")
	send("leaver, with more that is never read").Close()
	select {
	case name := <-ended:
		if name != "leaver" {
			t.Errorf("the work of the %s ended", name)
		}
	case <-time.After(time.Minute):
		t.Error("the work goes on")
	}
}
