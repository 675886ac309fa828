package dds_test

import (
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/dds/client"
	"downlink/dds/serve/dds"
	st "downlink/dds/serve/internal/servertest"
	"downlink/dds/site/accounts"
	"downlink/dds/wire"
)

// endlessHold makes a read time out if a held request is not woken.
var endlessHold = dds.Policy{Hold: time.Hour}

func TestRealMessagesComeOutByteForByte(t *testing.T) {
	sample := dcptest.ReadShared(t, "samples/domsat/tide-33A0747E-2023.dcp")
	var messages []dcp.Message
	for rest := sample; len(rest) > 0; {
		m, after, err := dcp.Parse(rest)
		check(t, err)
		messages, rest = append(messages, m), after
	}
	b := newBox(t, briefHold)
	b.add(messages...)
	for _, plain := range []bool{true, false} {
		c := must(client.Dial(t.Context(), b.listener.Addr().String(), client.Config{User: "guest", Plain: plain}))
		check(t, c.Search(t.Context(), "DRS_UNTIL: now"))
		var got []byte
		for m, err := range c.Messages(t.Context()) {
			check(t, err)
			got = m.AppendData(got)
		}
		want(t, "digest", dcptest.Digest(got), "b5fdfdcc2b4d3270")
		check(t, c.Goodbye(t.Context()))
	}
}

func TestHeldRequest(t *testing.T) {
	b := newBox(t, endlessHold)
	p := b.logIn("alice")
	p.search("DCP_ADDRESS: CE3E13BC")
	p.send(wire.Block, "")
	st.Eventually(t, "the request has found nothing", func() bool { return b.asked.Load() == 1 })
	b.add(report(pool, "other"))
	m := report(gauge, "live")
	b.add(m)
	want(t, "ended by a message", p.receive(), string(m.AppendData(nil)))

	p.send(wire.Block, "")
	p.send(wire.Stop, "stop")
	want(t, "ended by a stop", p.receive()+", "+p.receive(), "error 11, stop")
}

func TestSilentBoxServesHistoryThenSendsClientsAway(t *testing.T) {
	b := newBox(t, briefHold)
	b.add(report(gauge, "a"))
	b.silent.Store(true)
	want(t, "a bounded search", b.run("alice", ""), "a")
	c := b.dial("alice", "")
	want(t, "a real-time search", next(t, c)+", "+next(t, c), "a, error 48")
}

func TestLast(t *testing.T) {
	dir := disk.At(t.TempDir())
	b := startBox(t, dir, briefHold)
	const job, otherJob = "DRS_SINCE: last\nDCP_ADDRESS: CE3E13BC\n", "DRS_SINCE: last\n"
	b.add(report(gauge, "a"), report(pool, "b"))
	want(t, "first run", b.run("alice", job), "a")
	want(t, "nothing new", b.run("alice", job), "")

	b.add(report(gauge, "c"))
	want(t, "ad-hoc query", b.run("alice", "DCP_ADDRESS: CE3E13BC"), "ac")
	want(t, "another job", b.run("alice", otherJob), "abc")
	want(t, "another user", b.run("guest", job), "ac")
	want(t, "another spelling", b.run("alice", "dcp_address: ce3e13bc\r\nLRGS_SINCE: LAST\r\nSINGLE: true"), "c")

	b.add(report(gauge, "d"), report(gauge, "e"))
	c := b.dial("alice", job+"SINGLE: true")
	want(t, "a client about to die", next(t, c)+next(t, c), "de")
	check(t, c.Close())

	killed := t.TempDir() // the files as kill -9 would leave them
	check(t, os.CopyFS(killed, os.DirFS(dir.Path)))
	b.stop()
	want(t, "after a restart", startBox(t, dir, briefHold).run("alice", job), "e")
	want(t, "after kill -9", startBox(t, disk.At(killed), briefHold).run("alice", job), "e")
}

func TestLastKeepsWhatIsPastItsUntilTime(t *testing.T) {
	for _, until := range []string{"DRS_UNTIL: now - 1 hour", "DAPS_UNTIL: now - 1 hour"} {
		start := time.Now()
		b := newBox(t, briefHold, func(b *box) { b.clock.Store(&start) })
		run := func() string {
			c := b.dial("guest", "DRS_SINCE: last\n"+until)
			defer func() { check(t, c.Goodbye(t.Context())) }()
			return next(t, c)
		}
		late := report(gauge, "b")
		fields := late.Header.Fields()
		fields.Time = start.Add(-24 * time.Hour)
		late.Header = fields.Header()
		b.add(report(gauge, "a"), late)
		want(t, until+", too early", run(), "EOF")
		b.clock.Store(new(start.Add(2 * time.Hour)))
		want(t, until+", later", run(), "ab")
	}
}

func TestLastSurvivesAnEditedList(t *testing.T) {
	b := newBox(t, briefHold)
	const job = "DRS_SINCE: last\nNETWORKLIST: basin"
	check(t, b.Lists.Put("alice", "basin.nl", []byte("CE3E13BC")))
	b.add(report(gauge, "a"))
	want(t, "first run", b.run("alice", job), "a")
	check(t, b.Lists.Put("alice", "basin.nl", []byte("CE3E13BC\nCE3E86DE")))
	b.add(report(pool, "b"))
	want(t, "with one more platform", b.run("alice", job), "b")
}

func TestBookmark(t *testing.T) {
	resume := func(b *box, bookmark string) (bodies, newBookmark string) {
		c := b.dial("guest", "")
		check(t, c.Resume(t.Context(), "DRS_SINCE: now - 1 hour", bookmark))
		return next(t, c), c.Bookmark()
	}
	b, other := newBox(t, briefHold), newBox(t, briefHold)
	b.add(report(gauge, "a"))
	_, bookmark := resume(b, "")
	b.add(report(gauge, "b"))
	b.clock.Store(new(time.Now().Add(2 * time.Hour)))
	got, _ := resume(b, bookmark)
	want(t, "the bookmark outranks the since time", got, "b")

	other.add(report(pool, "x"), report(pool, "y"))
	got, _ = resume(other, bookmark)
	want(t, "another archive's bookmark is ignored", got, "xy")
}

func TestSettleDelay(t *testing.T) {
	b := newBox(t, briefHold)
	b.add(report(gauge, "a"))
	c := b.dial("guest", "RT_SETTLE_DELAY: true")
	want(t, "at first", next(t, c), client.ErrCaughtUp.Error())
	b.clock.Store(new(time.Now().Add(31 * time.Second)))
	want(t, "after 30 s", next(t, c), "a")
}

func TestExtendedBlocksCarryEverything(t *testing.T) {
	at := time.Now().UTC().Truncate(time.Second)
	measured := report(gauge, "\x00\xff binary")
	measured.Flags = dcp.Binary.WithBaud(300).WithOrigin(dcp.FromDRGS)
	measured.CarrierStart, measured.CarrierStop, measured.Signal = at, at.Add(1500*time.Millisecond), dcp.Signal{Strength: 44.7}
	buoy := dcp.Message{Platform: "300234010123450", Sent: at, Body: []byte("buoy"), Flags: dcp.Flags(0).WithKind(dcp.KindIridium)}
	b := newBox(t, briefHold, func(b *box) { b.clock.Store(&at) })
	b.add(measured, buoy)

	measured.Received, buoy.Received = at, at
	if got := must(b.dial("guest", "").Next(t.Context())); !reflect.DeepEqual(got, []dcp.Message{measured, buoy}) {
		t.Errorf("got %+v\nwant %+v", got, []dcp.Message{measured, buoy})
	}
	want(t, "by IMEI", b.run("guest", "DCP_ADDRESS: 300234010123450"), "buoy")
	want(t, "a plain block", b.logIn("alice").ask(wire.Block, ""), string(measured.AppendData(nil)))

	old := b.connect()
	old.ask(wire.Hello, "guest 8")
	if text := string(gunzip(old.ask(wire.ExtendedBlock, ""))); strings.Count(text, "<DcpMsg") != 1 || strings.Contains(text, "LocalRecvTime") {
		t.Errorf("a version 8 client got %s", text)
	}
}

func TestOversizeMessageDoesNotBlockTheRest(t *testing.T) {
	noise := make([]byte, dcp.MaxBody)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	large := strings.Repeat("x", 90000)
	b := newBox(t, briefHold)
	b.add(report(gauge, "a"), report(gauge, string(noise)), report(gauge, large), report(gauge, "z"))
	want(t, "extended blocks", b.run("guest", "") == "a"+large+"z", true)
	p := b.logIn("alice")
	for _, size := range []int{1, len(large), 1} {
		want(t, "size of a plain block", len(p.ask(wire.Block, "")), dcp.HeaderSize+size)
	}
}

func TestUserLimits(t *testing.T) {
	b := newBox(t, briefHold)
	damaged := report(pool, "?")
	damaged.Header[19] = '?'
	b.add(damaged, report(gauge, "good"))
	check(t, b.Accounts.Update("guest", func(u *accounts.User) error { return u.SetProperties("maxdcps=1, maxconnections=1, goodOnly=true") }))
	want(t, "history is not limited", b.run("guest", ""), "good")

	p := b.connect()
	p.ask(wire.Hello, "guest")
	want(t, "a second connection", b.connect().ask(wire.Hello, "guest"), "error 51")
	want(t, "one platform", p.search("DCP_ADDRESS: CE3E13BC"), "Success\x00")
	want(t, "a whole channel besides", p.search("DCP_ADDRESS: CE3E13BC\nCHANNEL: 49"), "error 53")
}

func TestRefusedCriteriaNeverMeanEverything(t *testing.T) {
	b := newBox(t, briefHold)
	b.add(report(gauge, "a"))
	p := b.logIn("alice")
	want(t, "criteria", p.search("DCP_ADDRESS: CE3E13B"), "error 17")
	want(t, "a request that follows", p.ask(wire.Block, ""), "error 17")
}

func TestNetworkPlatformIsKnownFromTheArchive(t *testing.T) {
	b := newBox(t, briefHold)
	b.add(dcp.Message{Platform: "dam-logger", Sent: time.Now(), Body: []byte("log"), Flags: dcp.Flags(0).WithKind(dcp.KindNetwork)})
	want(t, "bodies", b.run("guest", "DCP_ADDRESS: Dam-Logger"), "log")
}
