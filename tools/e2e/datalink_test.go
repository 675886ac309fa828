package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"downlink/drivers/feed/feedtest"
	"downlink/tools/e2e/boxtest"
)

func TestSeisplotjsOverWebSocket(t *testing.T) {
	box := boxtest.Serve(t, boxtest.NewData(t), "--datalink", "127.0.0.1:0")
	runClient(t, "node", nodeScript(t, "seisplotjs.js"), "ws://"+box.Address("datalink")+"/datalink")
	if got := string(boxtest.Run(t, "get", box.Address("dds"), "--user", boxtest.Guest)); got != "CE12345626076123124G45+0NN049EDR00009stage 4.2" {
		t.Errorf("a DDS client got %q; want the DCP message alone", got)
	}
}

type dataLinkClient struct {
	net.Conn
	in *bufio.Reader
}

func dialDataLink(t *testing.T, box *boxtest.Box) dataLinkClient {
	t.Helper()
	conn, err := net.Dial("tcp", box.Address("datalink"))
	if err == nil {
		t.Cleanup(func() { conn.Close() })
		err = conn.SetDeadline(time.Now().Add(time.Minute))
	}
	if err != nil {
		t.Fatal(err)
	}
	return dataLinkClient{conn, bufio.NewReader(conn)}
}

// ask sends a command, unless header is empty, and reads one packet.
func (c dataLinkClient) ask(header, data string) (words []string, reply string, err error) {
	if header != "" {
		if _, err := c.Write(append([]byte{'D', 'L', byte(len(header))}, header+data...)); err != nil {
			return nil, "", err
		}
	}
	take := func(n int) []byte {
		part := make([]byte, n)
		if err == nil {
			_, err = io.ReadFull(c.in, part)
		}
		return part
	}
	words, size := strings.Fields(string(take(int(take(3)[2])))), 0
	if err == nil {
		_, err = fmt.Sscan(words[len(words)-1], &size)
	}
	reply = string(take(size))
	return words, reply, err
}

func TestDataLinkClientResumesAcrossKills(t *testing.T) {
	box := boxtest.Serve(t, boxtest.NewData(t), "--datalink", "127.0.0.1:0")
	position, written, read := "EARLIEST", 0, 0
	for range 4 {
		// The box dies in the midst of acknowledged writes.
		writer, busy, done := dialDataLink(t, box), make(chan struct{}), make(chan struct{})
		go func() {
			defer close(done)
			for first := written; ; written++ {
				if words, _, err := writer.ask("WRITE count/TEXT 1 2 A 8", fmt.Sprintf("%8d", written)); err != nil || words[0] != "OK" {
					return
				} else if written == first+300 {
					close(busy)
				}
			}
		}()
		select {
		case <-busy:
		case <-done:
			t.Fatal("a write failed")
		}
		box.Kill()
		<-done
		box.Start()
		if box.Status().Archive.Packets == uint64(written+1) {
			written++ // stored, but the acknowledgement did not get out
		}

		reader := dialDataLink(t, box)
		if words, text, err := reader.ask("POSITION SET "+position, ""); err != nil || words[0] != "OK" {
			t.Fatalf("resuming from %s: %s, %v", position, text, err)
		}
		for command := "STREAM"; read < written; read, command = read+1, "" {
			words, data, err := reader.ask(command, "")
			if err != nil || data != fmt.Sprintf("%8d", read) {
				t.Fatalf("packet %d of %d is %q, %v", read, written, data, err)
			}
			position = words[2] + " " + words[3]
		}
	}
}

func TestOneBoxReadsAnotherAsADemodulator(t *testing.T) {
	near := boxtest.Serve(t, boxtest.NewData(t), "--damsnt", "127.0.0.1:0")
	far := boxtest.Serve(t, boxtest.NewData(t), "--input", "damsnt+tcp://"+near.Address("damsnt"))
	boxtest.Eventually(t, "the link", func() bool { return len(near.Status().Clients) == 1 })
	messages := feedtest.Messages(4, 500)
	boxtest.Run(t, "import", "--data", near.Data, boxtest.File(t, "feed", string(bytes.Join(feedtest.DAMSNT(messages), nil))))
	waitForMessages(t, far, len(messages))
	if got, want := boxtest.Run(t, "dump", "--data", far.Data), boxtest.Run(t, "dump", "--data", near.Data); !bytes.Equal(got, want) {
		t.Errorf("the second box holds %d bytes that differ from the first one's %d", len(got), len(want))
	}
}
