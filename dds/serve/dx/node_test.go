package dx

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/core/secret"
	st "downlink/dds/serve/internal/servertest"
	"downlink/dds/site/fleet"
)

const (
	shared   = "a secret of the tests"
	interval = 40 * time.Millisecond
)

// start fills in what config leaves out. Unless it sets Silence, no box is ever missed.
func start(t *testing.T, config Config) *Node {
	t.Helper()
	if config.State.Path == "" {
		config.State = disk.At(t.TempDir())
	}
	if config.Interval == 0 {
		config.Interval = interval
	}
	if config.Silence == 0 {
		config.Silence = time.Hour
	}
	config.Secret, config.Log, config.Allow = secret.New(shared), st.Quiet, listener.DefaultRead()
	config.Health = func() health.Snapshot {
		return health.Snapshot{Version: "v-" + config.Callsign, Inputs: []health.Input{
			{State: health.Receiving, MessagesPerSecond: 11.5}, {State: health.Down},
		}}
	}
	n, err := Start(config)
	st.Check(t, err)
	t.Cleanup(n.Close)
	return n
}

func snapshot(n *Node) (s health.Snapshot) {
	n.Report(&s)
	return s
}

// heard lists the boxes that a node has heard and not missed.
func heard(n *Node) (names string) {
	for _, p := range health.Section[Peer]("fleet").In(snapshot(n)) {
		if !p.Silent && !p.Heard.IsZero() {
			names += p.Name
		}
	}
	return names
}

func awaitHeard(t *testing.T, n *Node, names string) {
	t.Helper()
	st.Eventually(t, n.config.Callsign+" hears "+names, func() bool { return heard(n) == names })
}

func socket(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	st.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// lossy returns a link, for both of two sockets, that loses 30% of the datagrams between them.
func lossy(t *testing.T, seed uint64, a, b *net.UDPConn) Link {
	middle, random := socket(t), rand.New(rand.NewPCG(seed, 0))
	go func() {
		for buffer := make([]byte, maxDatagram); ; {
			size, from, err := middle.ReadFrom(buffer)
			if err != nil {
				return
			}
			to := a.LocalAddr()
			if from.String() == to.String() {
				to = b.LocalAddr()
			}
			if random.Float64() >= 0.3 {
				_, _ = middle.WriteTo(buffer[:size], to) // one more loss
			}
		}
	}()
	return UDP(middle.LocalAddr().String())
}

// lossyRing starts boxes A to E, each linked to the next.
func lossyRing(t *testing.T, config func(i int) Config) (nodes []*Node) {
	const size = 5
	var sockets [size]*net.UDPConn
	var links [size]Link
	for i := range size {
		sockets[i] = socket(t)
	}
	for i := range size {
		links[i] = lossy(t, uint64(i), sockets[i], sockets[(i+1)%size])
	}
	for i := range size {
		c := config(i)
		c.Callsign, c.Socket, c.Links = "ABCDE"[i:i+1], sockets[i], []Link{links[i], links[(i+size-1)%size]}
		nodes = append(nodes, start(t, c))
	}
	return nodes
}

func TestLossyRingAgreesOnTheFleetWithoutAStorm(t *testing.T) {
	nodes := lossyRing(t, func(int) Config { return Config{Silence: 25 * interval} })
	for _, n := range nodes {
		awaitHeard(t, n, strings.Replace("ABCDE", n.config.Callsign, "", 1))
	}
	row := health.Section[Peer]("fleet").In(snapshot(nodes[0]))[1]
	st.Equal(t, "row", row, Peer{Name: "C", Heard: row.Heard, Version: "v-C", InputsUp: 1, Inputs: 2, MessagesPerSecond: 11.5})

	nodes[4].Close()
	for _, n := range nodes[:4] {
		st.Eventually(t, "E alone is missed", func() bool {
			alarms := snapshot(n).Alarms
			return len(alarms) == 1 && alarms[0].Part == "fleet" && strings.HasPrefix(alarms[0].Text, "E has been silent")
		})
	}
	var made, sent uint64
	for _, n := range nodes {
		n.Close()
		made, sent = made+n.stamp.count, sent+n.sent.Load()
	}
	// A box sends its own beacon both ways, and each of the other four passes it on at most once.
	if sent > 6*made {
		t.Errorf("%d beacons caused %d sentences", made, sent)
	}
}

// A memoryStore numbers its items from 1.
type memoryStore struct {
	mu    sync.Mutex
	items []fleet.Item
	adds  int
}

func idOf(data []byte) fleet.ItemID {
	sum := sha256.Sum256(data)
	return fleet.ItemID(sum[:16])
}

func (s *memoryStore) all() []fleet.Item {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.items
}

func (s *memoryStore) Flush() error   { return nil }
func (s *memoryStore) Newest() uint64 { return uint64(len(s.all())) }

func (s *memoryStore) Next(_ context.Context, after uint64) (fleet.Item, error) {
	if items := s.all(); after < uint64(len(items)) {
		return items[after], nil
	}
	return fleet.Item{}, nil
}

func (s *memoryStore) Has(_ context.Context, id fleet.ItemID) (bool, error) {
	return slices.ContainsFunc(s.all(), func(item fleet.Item) bool { return item.ID == id }), nil
}

func (s *memoryStore) Add(_ context.Context, data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.adds++
	if !slices.ContainsFunc(s.items, func(item fleet.Item) bool { return item.ID == idOf(data) }) {
		s.items = append(s.items, fleet.Item{Number: uint64(len(s.items) + 1), ID: idOf(data), Data: data})
	}
	return nil
}

func TestItemsCrossALossyRingWhole(t *testing.T) {
	var stores [5]memoryStore
	large := make([]byte, 5*pieceSize+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	st.Check(t, stores[0].Add(t.Context(), large))
	st.Check(t, stores[3].Add(t.Context(), []byte("small")))
	lossyRing(t, func(i int) Config { return Config{Published: &stores[i]} })
	for i := range stores {
		st.Eventually(t, "both items have come", func() bool { return stores[i].Newest() >= 2 })
		for _, item := range stores[i].all() {
			if !bytes.Equal(item.Data, large) && string(item.Data) != "small" {
				t.Errorf("box %d has an item that nobody made, of %d bytes", i, len(item.Data))
			}
		}
	}
}

func listen(t *testing.T, n *Node) string {
	return st.Serve(t, listener.Config{Policy: listener.DefaultPolicy()}, n.Handle).Addr().String()
}

func TestItemIsCarriedByABoxThatMeetsEachEndInTurn(t *testing.T) {
	var first, carried, last memoryStore
	st.Check(t, first.Add(t.Context(), []byte("letter")))
	a, c := start(t, Config{Callsign: "A", Published: &first}), start(t, Config{Callsign: "C", Published: &last})
	carrier := Config{Callsign: "B", Published: &carried, State: disk.At(t.TempDir()), Links: []Link{TCP(listen(t, a))}}
	b := start(t, carrier)
	st.Eventually(t, "B has it", func() bool { return carried.Newest() == 1 })
	b.Close()
	a.Close()
	carrier.Links = []Link{TCP(listen(t, c))}
	b = start(t, carrier)
	st.Eventually(t, "C has it", func() bool { return last.Newest() == 1 })
	st.Eventually(t, "B has been through C's store", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.peers["C"] != nil && b.peers["C"].copied.Through == 1
	})
	b.Close()
	st.Equal(t, "times that B fetched it", carried.adds, 1)
}

// A tap is the test's own end of a TCP link to a node.
type tap struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Scanner
}

func newTap(t *testing.T, n *Node) *tap {
	address, err := net.ResolveTCPAddr("tcp", listen(t, n))
	st.Check(t, err)
	conn := st.Dial(t, address)
	p := &tap{t, conn, bufio.NewScanner(conn)}
	p.await("DX01|" + n.config.Callsign)
	p.await("DX50|" + n.config.Callsign)
	return p
}

func (p *tap) say(lines ...string) {
	_, err := io.WriteString(p.conn, strings.Join(lines, "\n")+"\r")
	st.Check(p.t, err)
}

// await checks that the next line has a start, and returns it.
func (p *tap) await(start string) string {
	p.t.Helper()
	if !p.in.Scan() || !strings.HasPrefix(p.in.Text(), start) {
		p.t.Fatalf("got %q, %v; want %s...", p.in.Text(), p.in.Err(), start)
	}
	return p.in.Text()
}

func sealed(shared string, k kind, origin, destination string, at stamp, fields []string) string {
	s := sentence{kind: k, origin: origin, destination: destination, serial: int(at.count), fields: fields}
	key(shared).seal(&s, at)
	return s.String()
}

func beaconOf(shared, origin string, at stamp, clients int) string {
	b := beacon{instance: "TESTER", interval: time.Minute, health: Peer{Clients: clients}}
	return sealed(shared, kindBeacon, origin, "", at, b.fields())
}

func quietNode(t *testing.T, state disk.Dir) *Node {
	return start(t, Config{Callsign: "A", Interval: time.Hour, State: state})
}

func TestForgedAndReplayedBeaconsAreIgnoredAndCounted(t *testing.T) {
	state := disk.At(t.TempDir())
	n := quietNode(t, state)
	older, genuine := beaconOf(shared, "B", stamp{5, 1}, 1), beaconOf(shared, "B", stamp{5, 2}, 2)
	altered := summed(strings.Replace(genuine[:len(genuine)-3], "|B|", "|C|", 1))
	newTap(t, n).say(beaconOf("a guess", "X", stamp{1, 1}, 0), altered, summed("DX50|X||1"), "noise",
		strings.Repeat("\xff", 10*maxSentence)+genuine, older, genuine)
	st.Eventually(t, "the repeat is counted", func() bool { return n.duplicates.Load() == 1 })
	st.Equal(t, "heard", heard(n), "B")
	st.Equal(t, "clients, by the later beacon", health.Section[Peer]("fleet").In(snapshot(n))[0].Clients, 2)
	st.Equal(t, "forged", n.forged.Load(), 3)

	n.Close()
	n = quietNode(t, state)
	p := newTap(t, n)
	p.say(genuine)
	st.Contains(t, p.await("DX51|A|B|"), "|5|5|")
	st.Equal(t, "heard after a restart", heard(n), "")
	st.Equal(t, "stale", n.stales.Load(), 1)
}

func TestBoxIsHeardAgainAfterEitherRestarts(t *testing.T) {
	state := disk.At(t.TempDir())
	a := start(t, Config{Callsign: "A"})
	a.mu.Lock()
	a.beginEpoch(1e9)
	a.mu.Unlock()
	watcher := Config{Callsign: "B", State: state, Links: []Link{TCP(listen(t, a))}}
	b := start(t, watcher)
	awaitHeard(t, b, "A")
	b.Close()
	b = start(t, watcher)
	awaitHeard(t, b, "A")

	a.Close()
	start(t, Config{Callsign: "A", Links: []Link{TCP(listen(t, b))}, Interval: 2 * interval}) // on a new card
	st.Eventually(t, "the new A is heard", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.peers["A"].beacon.interval == 2*interval
	})
}

func TestBoxThatNeverComesBackIsMissedUntilRetired(t *testing.T) {
	config := Config{Callsign: "A", Interval: time.Hour, State: disk.At(t.TempDir())}
	n := start(t, config)
	newTap(t, n).say(beaconOf(shared, "B", stamp{1, 1}, 0))
	awaitHeard(t, n, "B")
	n.Close()

	config.Silence = time.Millisecond
	n = start(t, config)
	st.Eventually(t, "B is missed", func() bool { return len(snapshot(n).Alarms) == 1 })
	n.Close()
	config.Retired = []string{"B"}
	st.Equal(t, "boxes shown", len(health.Section[Peer]("fleet").In(snapshot(start(t, config)))), 0)
}

func TestTwoBoxesOfOneNameRaiseAnAlarm(t *testing.T) {
	n := quietNode(t, disk.Dir{})
	start(t, Config{Callsign: "A", Links: []Link{TCP(listen(t, n))}})
	st.Eventually(t, "the alarm", func() bool { return strings.Contains(fmt.Sprint(snapshot(n).Alarms), "also calls itself A") })
}

func TestRouting(t *testing.T) {
	n := quietNode(t, disk.Dir{})
	b, c, d := newTap(t, n), newTap(t, n), newTap(t, n)
	b.say(beaconOf(shared, "B", stamp{1, 1}, 0))
	c.await("DX50|B|")
	d.await("DX50|B|")

	toB, toNobodyKnown, toAll := summed("DX10|C|B|9999|%e9"), summed("DX10|C|Z|0|x"), summed("DX11|C||0001|y")
	c.say(toB, toB, summed("DX10|C|A|5|for A alone"), summed("DX10|A||6|A's own, come round"), toNobodyKnown, toAll)
	for _, line := range []string{toB, toNobodyKnown, toAll} {
		st.Equal(t, "relayed", b.await("DX1"), line)
	}
	d.await(toNobodyKnown)
	d.await(toAll)
	d.say(summed("DX10|D||1|last"))
	c.await("DX10|D|") // and nothing of its own came back
}

func TestSlowRadioCarriesEveryBoxAndRepeats(t *testing.T) {
	near, far := net.Pipe()
	st.Check(t, far.SetDeadline(time.Now().Add(st.Patience)))
	radio := Radio{Open: func() (io.ReadWriteCloser, error) { return near, nil }, BytesPerSecond: 1e6, Repeat: true}
	n := start(t, Config{Callsign: "A", Interval: time.Hour, Links: []Link{Serial("radio", radio)}})
	air := &tap{t, far, bufio.NewScanner(far)}
	air.await("DX01|A")
	air.await("DX50|A")

	// While nothing leaves the radio, B floods it.
	for count := range 100 {
		air.say(beaconOf(shared, "B", stamp{1, uint64(count + 1)}, count+1), summed(fmt.Sprint("DX10|B||", count)))
	}
	air.say(beaconOf(shared, "C", stamp{1, 1}, 0))
	awaitHeard(t, n, "BC")
	line := air.await("DX50|B|") // the radio may have taken one before the flood
	if !strings.HasPrefix(line, "DX50|B||100|") {
		air.await("DX50|B||100|")
	}
	air.await("DX50|C|")
	air.await("DX10|B|")
}

func TestPlainNodeTakesPartWhereItIsAllowed(t *testing.T) {
	n := start(t, Config{Callsign: "A", Interval: time.Hour, Plain: listener.DefaultWrite()})
	policy := listener.DefaultPolicy()
	policy.HelloTimeout = 300 * time.Millisecond
	address := st.Serve(t, listener.Config{Policy: policy}, n.Handle).Addr()
	sender, receiver := st.Dial(t, address), st.Dial(t, address)
	fmt.Fprint(sender, "DX01|GB7TLH||0|49\r\n")
	fmt.Fprint(receiver, summed("DX01|N0CALL||0")+"\r\n")
	time.Sleep(2 * policy.HelloTimeout)
	sent := []string{"DX10|GB7TLH||2|50% done|17"}
	for serial := 3; len(sent) < 20; serial++ {
		sent = append(sent, summed(fmt.Sprint("DX10|GB7TLH||", serial, "|x")))
	}
	fmt.Fprint(sender, strings.Join(sent, "\r\n")+"\r\n")
	var got []string
	for lines := bufio.NewScanner(receiver); len(got) < len(sent) && lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "DX10") {
			got = append(got, lines.Text())
		}
	}
	st.Equal(t, "what was relayed", fmt.Sprint(got), fmt.Sprint(sent))
}

func TestStateThatCouldNotBeSavedIsSavedLater(t *testing.T) {
	card := powercut.New(1)
	card.FailWith(func(powercut.Op, string) error { return syscall.EIO })
	n := start(t, Config{Callsign: "A", State: card.Dir("data")})
	card.FailWith(func(powercut.Op, string) error { return nil })
	st.Eventually(t, "the state on the card", func() bool {
		saved, _ := n.stateFile().Load()
		return saved.Epoch > 0
	})
}
