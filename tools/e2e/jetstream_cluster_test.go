package e2e

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"downlink/archive/dcp"
	"downlink/dds/core/health"
	"downlink/tools/e2e/boxtest"
)

// A cluster is three real nats-server processes on loopback, with a stream of three replicas.
type cluster struct {
	t      *testing.T
	urls   []string
	nodes  map[string]*background
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
}

func freeAddresses(t *testing.T, count int) (addresses []string) {
	for range count {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer l.Close()
		addresses = append(addresses, l.Addr().String())
	}
	return addresses
}

func natsServer(t *testing.T) string {
	program, err := exec.CommandContext(t.Context(), "go", "tool", "-n", "nats-server").Output()
	if err != nil {
		t.Fatal("build nats-server:", err)
	}
	return strings.TrimSpace(string(program))
}

func startCluster(t *testing.T) *cluster {
	program := natsServer(t)
	var err error
	c, addresses := &cluster{t: t, nodes: map[string]*background{}}, freeAddresses(t, 6)
	for i, address := range addresses[:3] {
		name := fmt.Sprint("node", i)
		text := fmt.Sprintf("server_name: %s\nlisten: %q\njetstream {store_dir: %q}\ncluster {name: test, listen: %q, routes: [%q, %q, %q]}\n",
			name, address, t.TempDir(), addresses[3+i], "nats://"+addresses[3], "nats://"+addresses[4], "nats://"+addresses[5])
		c.nodes[name] = startClient(t, program, "-c", boxtest.File(t, "nats.conf", text))
		c.urls = append(c.urls, "nats://"+address)
	}
	c.conn, err = nats.Connect(strings.Join(c.urls, ","), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond))
	if err == nil {
		t.Cleanup(c.conn.Close)
		c.js, err = jetstream.New(c.conn)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// insist repeats a request for as long as the cluster is choosing leaders.
func (c *cluster) insist(what string, request func(context.Context) error) {
	c.t.Helper()
	boxtest.Eventually(c.t, what, func() bool {
		ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
		defer cancel()
		return request(ctx) == nil
	})
}

func (c *cluster) rememberIDsFor(window time.Duration) {
	c.insist("the stream to be set up", func(ctx context.Context) (err error) {
		c.stream, err = c.js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{Name: "GOES", Subjects: []string{"goes.>"}, Replicas: 3, Duplicates: window})
		return err
	})
}

func (c *cluster) info() (info *jetstream.StreamInfo) {
	c.insist("the stream's state", func(ctx context.Context) (err error) {
		info, err = c.stream.Info(ctx)
		return err
	})
	return info
}

// strikeDuring runs strike once start has caused 500 messages to be published.
func (c *cluster) strikeDuring(start, strike func()) {
	var seen atomic.Int32
	struck := make(chan struct{})
	sub, err := c.conn.Subscribe("goes.>", func(*nats.Msg) {
		if seen.Add(1) == 500 {
			strike()
			close(struck)
		}
	})
	if err != nil || c.conn.Flush() != nil {
		c.t.Fatal("cannot watch the subjects:", err)
	}
	start()
	select {
	case <-struck:
	case <-time.After(time.Minute):
		c.t.Fatal("nothing is being published")
	}
	_ = sub.Unsubscribe() // it counts for nothing more
}

func (c *cluster) forwardingBox() *boxtest.Box {
	text := fmt.Sprintf("[forward]\nservers = [%q, %q, %q]\nsubject = \"goes\"\ncriteria = \"CHANNEL: 49\"\n", c.urls[0], c.urls[1], c.urls[2])
	return boxtest.Serve(c.t, boxtest.NewData(c.t), "--config", boxtest.File(c.t, "box.toml", text))
}

func (c *cluster) awaitMessages(count uint64) {
	boxtest.Eventually(c.t, fmt.Sprint(count, " messages in the stream"), func() bool { return c.info().State.Msgs >= count })
}

func counter(box *boxtest.Box, name string) uint64 {
	counters := box.Status().Counters
	return counters[slices.IndexFunc(counters, func(c health.Counter) bool { return c.Name == name })].Value
}

func TestForwarderDeliversEachMessageOnceThroughKills(t *testing.T) {
	const part = 10_000
	c := startCluster(t)
	box := c.forwardingBox()
	alarmed := func() bool { return len(box.Status().Alarms) > 0 }
	boxtest.Eventually(t, "an alarm, for want of a stream", alarmed)
	feed := func(box *boxtest.Box, file string) { boxtest.Run(t, "import", "--data", box.Data, file) }

	// The box dies, and is away for longer than the cluster remembers IDs.
	const window = 100 * time.Millisecond
	feed(box, reports(t, 0, part))
	c.strikeDuring(func() { c.rememberIDsFor(window) }, box.Kill)
	time.Sleep(10 * window)
	if held := c.info().State.Msgs; held >= part {
		t.Fatalf("the box was not killed in mid-stream: %d messages", held)
	}
	box.Start()
	c.awaitMessages(part)

	// A redundant box hears the same transmissions, and one on a channel that is not selected.
	c.rememberIDsFor(time.Minute)
	twin := c.forwardingBox()
	feed(twin, boxtest.File(t, "other", "CE12345626076123124G45+0NN050WDR00005other"))
	feed(box, reports(t, part, part))
	feed(twin, reports(t, part, part))
	boxtest.Eventually(t, "the second box to finish", func() bool {
		return counter(twin, "jetstream_forwarded")+counter(twin, "jetstream_repeats") >= part
	})
	c.awaitMessages(2 * part)

	// The stream's leader dies.
	leader := c.nodes[c.info().Cluster.Leader]
	c.strikeDuring(func() { feed(box, reports(t, 2*part, part)) }, func() { _ = leader.Process.Kill() })
	c.awaitMessages(3 * part)
	boxtest.Eventually(t, "the alarm to clear", func() bool { return !alarmed() })
	box.Stop()
	c.checkHoldsOnce(boxtest.Run(t, "dump", "--data", box.Data))
}

func (c *cluster) checkHoldsOnce(dump []byte) {
	missing := map[string]bool{}
	for len(dump) > 0 {
		m, rest, err := dcp.Parse(dump)
		if err != nil {
			c.t.Fatal(err)
		}
		missing["goes."+m.PlatformID()+" "+string(m.AppendData(nil))], dump = true, rest
	}
	state := c.info().State
	if state.Msgs != uint64(len(missing)) {
		c.t.Errorf("the stream holds %d messages; want %d", state.Msgs, len(missing))
	}
	for seq := state.FirstSeq; seq <= state.LastSeq; seq++ {
		c.insist("a message", func(ctx context.Context) error {
			m, err := c.stream.GetMsg(ctx, seq)
			if err == nil {
				delete(missing, m.Subject+" "+string(m.Data))
			}
			return err
		})
	}
	if len(missing) > 0 {
		c.t.Errorf("%d messages are missing or altered", len(missing))
	}
}
