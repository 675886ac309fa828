package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/dds/client"
	"downlink/tools/e2e/boxtest"
)

var kills = flag.Int("kills", 20, "rounds of kill -9")

func countedMessage(n int) dcp.Message {
	body := fmt.Appendf(nil, "%09d%*s", n, n%200, "simulated")
	fields := dcp.HeaderFields{Address: dcp.Address(n % 1000 * 2), Time: time.Unix(int64(1_700_000_000+n), 0), Channel: 1, Source: "DR", Length: len(body)}
	return dcp.Message{Header: fields.Header(), Body: body}
}

// numberOf returns which message data is, having checked every byte of it.
func numberOf(data string) (int, error) {
	n, _ := strconv.Atoi(data[min(len(data), dcp.HeaderSize):min(len(data), dcp.HeaderSize+9)])
	if m := countedMessage(n); string(m.AppendData(nil)) != data {
		return 0, fmt.Errorf("a message is altered: %q", data)
	}
	return n, nil
}

// A resumingDDS client asks for "last" each time. It may get its last block again.
type resumingDDS struct {
	next      atomic.Int64
	lastBlock int
}

// follow returns nil when the link breaks, and an error for a gap.
func (r *resumingDDS) follow(t *testing.T, address string) error {
	c, err := client.Dial(t.Context(), address, client.Config{User: boxtest.Guest, Plain: true})
	if err != nil {
		return err
	}
	defer c.Close()
	least, most := r.lastBlock, int(r.next.Load())
	for err = c.Search(t.Context(), "DRS_SINCE: last"); err == nil; {
		var block []dcp.Message
		block, err = c.Next(t.Context())
		for i, m := range block {
			n, altered := numberOf(string(m.AppendData(nil)))
			if altered != nil || n < least || n > most {
				return fmt.Errorf("DDS: got message %d; want %d to %d: %w", n, least, most, altered)
			}
			least, most = n+1, n+1
			if i == 0 {
				r.lastBlock = n
			}
			r.next.Store(max(r.next.Load(), int64(n+1)))
		}
	}
	return nil
}

// A resumingDataLink client gives its last packet's ID and time, and gets each message once.
type resumingDataLink struct {
	next     atomic.Int64
	position string
}

func (r *resumingDataLink) follow(c dataLinkClient) error {
	if words, text, err := c.ask("POSITION SET "+r.position, ""); err != nil || words[0] != "OK" {
		return fmt.Errorf("DataLink: resuming from %s: %s: %w", r.position, text, err)
	}
	for words, data, err := c.ask("STREAM", ""); err == nil; words, data, err = c.ask("", "") {
		if n, altered := numberOf(data); altered != nil || int64(n) != r.next.Load() {
			return fmt.Errorf("DataLink: got message %d; want %d: %w", n, r.next.Load(), altered)
		}
		r.position = words[2] + " " + words[3]
		r.next.Add(1)
	}
	return nil
}

// demodulate sends counted messages until the link breaks.
func demodulate(conn net.Conn, n int) {
	defer conn.Close()
	for err := error(nil); err == nil; time.Sleep(time.Millisecond) {
		var burst []byte
		for range 50 {
			m := countedMessage(n)
			burst, n = m.AppendDAMSNT(burst), n+1
		}
		_, err = conn.Write(burst)
	}
}

func TestKillsUnderLoadLeaveNoGap(t *testing.T) {
	feed, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer feed.Close()
	box := boxtest.Serve(t, boxtest.NewData(t), "--size", "512MiB", "--datalink", "127.0.0.1:0", "--input", "damsnt+tcp://"+feed.Addr().String())
	random, dds, dataLink, held := rand.New(rand.NewPCG(1, 0)), resumingDDS{}, resumingDataLink{position: "EARLIEST"}, 0
	for round := 0; round < *kills && !t.Failed(); round++ {
		conn, err := feed.Accept()
		if err != nil {
			t.Fatal(err)
		}
		var running sync.WaitGroup
		report := func(err error) {
			if err != nil {
				t.Errorf("round %d: %v", round, err)
			}
		}
		link := dialDataLink(t, box)
		running.Go(func() { demodulate(conn, max(held-100, 0)) }) // the overlap must merge
		running.Go(func() { report(dds.follow(t, box.Address("dds"))) })
		running.Go(func() { report(dataLink.follow(link)) })
		enough := int64(held + 1 + random.IntN(3000))
		boxtest.Eventually(t, "the clients to make progress", func() bool { return t.Failed() || min(dds.next.Load(), dataLink.next.Load()) >= enough })
		box.Kill()
		running.Wait()

		if _, err := fmt.Sscan(string(boxtest.Run(t, "check", "--data", box.Data)), &held); err != nil {
			t.Fatal(err)
		}
		if seen := max(dds.next.Load(), dataLink.next.Load()); int64(held) < seen {
			t.Fatalf("round %d: clients saw %d messages, and the archive holds %d", round, seen, held)
		}
		box.Start()
	}
	t.Logf("%d messages through %d kills", held, *kills)
}
