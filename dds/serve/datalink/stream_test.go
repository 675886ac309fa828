package datalink_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/serve/datalink"
	st "downlink/dds/serve/internal/servertest"
)

func (b *box) counter(name string) uint64 {
	for _, c := range b.server.Counters() {
		if c.Name == name {
			return c.Value
		}
	}
	b.t.Fatalf("there is no counter %s", name)
	return 0
}

func TestFiveHundredClientsAndAStalledOneLoseNothing(t *testing.T) {
	const clients, messages, backlog = 499, 200, 1000
	b := newBox(t, archive.Options{})
	b.fill(backlog, 16000, 1) // more than the sockets' buffers hold
	stalled := b.dial()
	stalled.send("POSITION SET EARLIEST", "STREAM")

	var readers sync.WaitGroup
	receive := func(c *client) {
		for i := range messages {
			packet, err := readPacket(c.in)
			if err != nil || !strings.HasSuffix(packet, fmt.Sprint("report ", i)) {
				t.Errorf("message %d is %q, %v", i, packet, err)
				return
			}
		}
	}
	for range clients {
		c := b.dial()
		c.stream()
		readers.Go(func() { receive(c) })
	}
	for i := range messages {
		st.Feed(t, b.archive, st.Report(dcp.Address(i<<1), fmt.Sprint("report ", i)))
	}
	readers.Wait()

	if row := b.clients.Clients()[0]; row.Sent >= backlog {
		t.Fatalf("the stalled client was not stalled: %+v", row)
	}
	for range 1 + backlog {
		stalled.next()
	}
	receive(stalled)
}

func TestStalledClientIsDroppedAndCounted(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.changePolicy(func(p *listener.Policy) { p.StallTimeout = 50 * time.Millisecond })
	b.fill(1000, 16000, 1)
	b.dial().send("POSITION SET EARLIEST", "STREAM")
	st.Eventually(t, "it is dropped", func() bool { return b.counter("datalink_stalled") == 1 && len(b.clients.Clients()) == 0 })
}

func TestStreamingStopsAndStartsWithoutGapOrRepeat(t *testing.T) {
	const packets = 20000
	b := newBox(t, archive.Options{})
	b.fill(packets, 100, 10)
	c := b.dial()
	c.expect("POSITION SET EARLIEST", "OK 1 ")
	for last := uint64(0); last < packets; {
		c.send("STREAM")
		packet := c.next()
		for c.send("ENDSTREAM"); packet != "ENDSTREAM"; packet = c.next() {
			d, err := parseDelivery(packet)
			last++
			if err != nil || d.id != last {
				t.Fatalf("got %.60q, want packet %d", packet, last)
			}
		}
	}
}

func TestResumingFromAnEvictedPacketGivesTheOldestHeld(t *testing.T) {
	b := newBox(t, archive.Options{Size: 1 << 20})
	b.fill(1, 100, 1)
	c := b.dial()
	c.send("READ 1")
	first := c.delivery()
	b.fill(3000, 1000, 1)
	oldest := b.archive.Stats().OldestSeq
	if oldest <= 2 {
		t.Fatal("nothing was evicted")
	}
	c.expect("READ 1", "Packet 1 not found")
	st.Equal(t, "records lost by asking", b.archive.Stats().LappedLost, 0)
	c.expect(fmt.Sprint("POSITION SET 1 ", first.received), "OK 1 ")
	c.send("STREAM")
	st.Equal(t, "next packet", c.delivery().id, oldest)
}

func TestResumingFromAPacketThatNeverWasMissesNothingNew(t *testing.T) {
	b := newBox(t, archive.Options{})
	b.fill(2, 1, 1)
	c := b.dial()
	c.expect("POSITION SET 7 1700000000000000", "Packet not found")
	b.fill(1, 1, 1)
	c.send("STREAM")
	st.Equal(t, "next packet", c.delivery().id, 3)
}

func TestPublicationsAreNotShown(t *testing.T) {
	b := newBox(t, archive.Options{})
	st.Check(t, b.archive.Publish(&archive.Packet{Stream: "private"}))
	b.fill(1, 1, 1)
	st.Check(t, b.archive.Publish(&archive.Packet{Stream: "private too"}))
	c := b.dial()
	c.expect("READ 1", "not found")
	c.expect("POSITION SET LATEST", "OK 2 ")
	c.expect("POSITION SET EARLIEST", "OK 2 ")
}

func TestMessageOverThePacketSizeIsCountedUntilThatIsRaised(t *testing.T) {
	b := newBox(t, archive.Options{})
	st.Feed(t, b.archive, st.Report(2, strings.Repeat("x", 20000)), st.Report(4, "small"))
	c := b.dial()
	c.expect("READ 1", "has 20037 bytes")
	c.expect("POSITION SET EARLIEST", "OK 1 ")
	c.send("STREAM")
	st.Equal(t, "packet", c.delivery().id, 2)
	st.Equal(t, "counted", b.counter("datalink_oversized"), 1)

	b.server.SetPolicy(datalink.Policy{MaxPacket: archive.MaxPacket})
	c.expect("ID test", "PACKETSIZE:131072")
	c.expect("READ 1", "PACKET GOES_00000002_049_E/DCP 1 ")
}

func TestClientTableShowsProgress(t *testing.T) {
	b := newBox(t, archive.Options{})
	c := b.dial()
	c.expect("WRITE a 1 2 A 1|x", "OK 1 ")
	c.stream()
	b.fill(2, 1, 1)
	st.Eventually(t, "the row is up to date", func() bool {
		row := b.clients.Clients()[0]
		return health.Client{Program: row.Program, Sent: row.Sent, Written: row.Written, Position: row.Position} ==
			health.Client{Program: "test", Sent: 2, Written: 1, Position: 3}
	})
}
