package damsnt_test

import (
	"io"
	"net"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/core/listener"
	"downlink/dds/serve/damsnt"
	st "downlink/dds/serve/internal/servertest"
)

func connect(t *testing.T, a *archive.Archive, keepAlive time.Duration) (net.Conn, *listener.Table) {
	s, clients := &damsnt.Server{Archive: a, Log: st.Quiet, KeepAlive: keepAlive}, new(listener.Table)
	l := st.Serve(t, listener.Config{Policy: damsnt.ListenerPolicy(), Clients: clients}, s.Handle)
	return st.Dial(t, l.Addr()), clients
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want))
	_, err := io.ReadFull(conn, got)
	st.Check(t, err)
	st.Equal(t, "output", string(got), want)
}

func TestNewGOESMessagesGoOutAsReceived(t *testing.T) {
	a := st.Archive(t, archive.Options{})
	st.Feed(t, a, st.Report(0xDD000000, "history"))
	conn, clients := connect(t, a, time.Hour)
	st.Eventually(t, "the client has a position", func() bool {
		rows := clients.Clients()
		return len(rows) == 1 && rows[0].Position == 1
	})

	_, err := a.WritePackets([]archive.Packet{{Stream: "other/MSEED"}})
	st.Check(t, err)
	withParity := st.Report(0xCE123456, "\xc1\xc2")
	withParity.Flags |= dcp.ParityBits
	st.Feed(t, a, withParity)
	expect(t, conn, "SM\r\n"+"000049E0300"+"26076123124"+"45+0NN00"+"CE123456CE123456"+"00002\xc1\xc2\r\n")

	conn.Close()
	st.Eventually(t, "the client has gone", func() bool { return len(clients.Clients()) == 0 })
}

func TestSilenceIsFilledWithKeepAlives(t *testing.T) {
	conn, _ := connect(t, st.Archive(t, archive.Options{}), time.Millisecond)
	expect(t, conn, "NONE\r\nNONE\r\nNONE\r\n")
}
