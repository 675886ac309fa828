package follow_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/board/input"
	"downlink/board/input/follow"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/core/secret"
	"downlink/dds/serve/dds"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
	"downlink/dds/site/share"
	"downlink/dds/wire"
)

// A box is an archive with a DDS server and inputs. It keeps its port while it is stopped.
type box struct {
	t       *testing.T
	dir     disk.Dir
	port    *listener.Listener
	secure  *tls.Config
	silent  atomic.Bool
	serving atomic.Pointer[func(context.Context, *listener.Conn)]

	ring   *archive.Archive
	lists  *netlist.Store
	inputs *input.Manager
	stop   func()
}

func (b *box) Silent() bool                     { return b.silent.Load() }
func (*box) Operations(string) dds.Operations   { return nil }
func (*box) Share() *share.Site                 { return nil }
func (*box) OriginOf(string) (dcp.Origin, bool) { return dcp.FromOther, false }
func (*box) Configuration() string              { return "" }
func (*box) Snapshot() health.Snapshot          { return health.Snapshot{} }
func (b *box) address() string                  { return b.port.Addr().String() }

func must[T any](value T, err error) T { return dcptest.Must(value, err) }

func newBox(t *testing.T) *box {
	b := &box{t: t, dir: disk.At(t.TempDir())}
	b.port = must(listener.Listen(t.Context(), "127.0.0.1:0", listener.Config{Policy: dds.ListenerPolicy()}))
	b.secure = listener.TLSConfig(must(listener.OwnCertificate(b.dir)))
	var port sync.WaitGroup
	port.Go(func() {
		b.port.Serve(t.Context(), func(ctx context.Context, conn *listener.Conn) {
			if handle := b.serving.Load(); handle != nil {
				(*handle)(ctx, conn)
			}
		})
	})
	t.Cleanup(func() { port.Wait(); b.stop() })
	return b
}

func (b *box) start(urls ...string) *box {
	log := slog.New(slog.DiscardHandler)
	b.ring, b.lists = must(archive.Open(b.dir.Sub("archive"), archive.Options{Size: 16 << 20})), netlist.Open(b.dir)
	users := must(accounts.Open(b.dir))
	must(0, users.Put(accounts.User{Name: "relay", Secret: wire.NewSecret("relay", "hop-Along3")}))
	dds := must(dds.New(dds.Config{
		Archive: b.ring, Accounts: users, Lists: b.lists, Events: new(health.Events), Box: b, State: b.dir, Log: log,
		TLS: b.secure, Policy: dds.Policy{Hold: 50 * time.Millisecond},
	}))
	b.serving.Store(new(dds.Handle))
	var inputs []input.Input
	for _, url := range urls {
		inputs = append(inputs, must(follow.Parse(url, input.PullOptions{Password: secret.New("hop-Along3"), State: b.dir, Lists: b.lists, Archive: b.ring})))
	}
	b.inputs = input.NewManager(b.ring, log, nil)
	must(0, b.inputs.Set(inputs))
	b.stop = sync.OnceFunc(func() {
		b.serving.Store(nil)
		b.inputs.Close()
		must(0, dds.Close())
		must(0, b.ring.Close()) // which hangs up on the clients
	})
	return b
}

var epoch = time.Now().Add(-90 * 24 * time.Hour).Truncate(time.Second)

// report returns message number n, which was sent and received n hours after epoch.
func report(n int) dcp.Message {
	body, at := fmt.Sprint(n), epoch.Add(time.Duration(n)*time.Hour)
	fields := dcp.HeaderFields{Address: 0xCE000000 + dcp.Address(n%2*2), Time: at, Channel: 49, Length: len(body)}
	return dcp.Message{Header: fields.Header(), Body: []byte(body), Received: at}
}

func (b *box) hear(numbers ...int) {
	for _, n := range numbers {
		must(b.ring.AppendHistory([]dcp.Message{report(n)}))
	}
}

func span(from, to int) (numbers []int) {
	for n := from; n < to; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

func (b *box) await(what string, done func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s; the box holds %v, and its inputs are %+v", what, b.held(), b.inputs.Health())
		}
	}
}

func (b *box) held() (numbers []int) {
	must(0, b.ring.Each(b.t.Context(), archive.Selection{}, func(r *archive.Record) archive.Step {
		var n int
		must(fmt.Sscan(string(r.Message().Body), &n))
		numbers = append(numbers, n)
		return archive.Take
	}))
	slices.Sort(numbers)
	return numbers
}

func (b *box) awaitExactly(numbers ...int) {
	b.t.Helper()
	b.await(fmt.Sprint(numbers), func() bool { return slices.Equal(b.held(), numbers) })
}

// asLRGS returns the address of a proxy to b that refuses bookmarks, as an LRGS does.
func (b *box) asLRGS() string {
	proxy := must(listener.Listen(b.t.Context(), "127.0.0.1:0", listener.Config{Policy: dds.ListenerPolicy()}))
	go proxy.Serve(b.t.Context(), func(_ context.Context, near *listener.Conn) {
		far, err := net.Dial("tcp", b.address())
		if err != nil {
			return
		}
		defer far.Close()
		for reader := new(wire.Reader); err == nil; {
			var kind wire.Type
			var body []byte
			kind, body, err = reader.Read(near, nil)
			if bytes.Contains(body, []byte(wire.BookmarkKeyword)) {
				body = wire.Errorf(wire.CodeBadKeyword, "Unrecognized criteria name").Body()
			} else if err == nil && wire.Write(far, kind, body) == nil {
				kind, body, err = reader.Read(far, nil)
			}
			if err == nil {
				err = wire.Write(near, kind, body)
			}
		}
	})
	return proxy.Addr().String()
}

func TestLongOutageIsBackFilled(t *testing.T) {
	for kind, refetched := range map[string]uint64{"box": 0, "LRGS": 3} {
		t.Run(kind, func(t *testing.T) {
			upstream := newBox(t).start()
			url := "dds://relay@" + upstream.address()
			if kind == "LRGS" {
				url = "dds://relay@" + upstream.asLRGS()
			}
			upstream.hear(span(0, 300)...)
			b := newBox(t).start(url)
			b.awaitExactly(span(0, 300)...)
			b.stop()
			upstream.hear(span(300, 2000)...)
			b.start(url).awaitExactly(span(0, 2000)...)
			if got := b.inputs.Health()[0].Duplicates; got != refetched {
				t.Errorf("%d messages were fetched again; want %d", got, refetched)
			}
		})
	}
}

func TestNewArchiveIsFilledAgain(t *testing.T) {
	for name, imported := range map[string][]int{"empty": nil, "already past the old one's numbers": span(10, 30)} {
		t.Run(name, func(t *testing.T) {
			upstream := newBox(t).start()
			url := "dds://relay@" + upstream.address()
			upstream.hear(span(0, 10)...)
			b := newBox(t).start(url)
			b.awaitExactly(span(0, 10)...)
			b.stop()
			must(0, os.RemoveAll(b.dir.Join("archive")))
			b.start().hear(imported...)
			b.stop()
			b.start(url).awaitExactly(append(span(0, 10), imported...)...)
		})
	}
}

func TestEvictedHistoryIsNotFetchedAgain(t *testing.T) {
	upstream := newBox(t).start()
	url := "dds://relay@" + upstream.address()
	upstream.hear(0, 1, 2)
	b := newBox(t).start(url)
	b.awaitExactly(0, 1, 2)
	b.stop()
	b.start().ring.SetPolicy(archive.Policy{Keep: -1})
	must(b.ring.Apply(t.Context(), archive.Plan{Size: archive.MinSize}))
	for len(b.held()) > 0 {
		must(b.ring.WritePackets([]archive.Packet{{Stream: "filler", Data: make([]byte, archive.MaxPacket)}}))
	}
	b.stop()
	upstream.hear(3)
	b.start(url).awaitExactly(3)
}

func TestWrongDateDoesNotCarryThePositionAway(t *testing.T) {
	const nextYear, lastWeek = 500 * 24, 83 * 24
	for _, wrong := range []int{nextYear, lastWeek} {
		upstream := newBox(t).start()
		url := "dds://relay@" + upstream.asLRGS() // no bookmark helps, as when the host's ring has wrapped
		upstream.hear(0, 1, 2, 3, wrong)
		b := newBox(t).start(url)
		b.awaitExactly(0, 1, 2, 3, wrong)
		b.stop()
		upstream.hear(4, 5)
		b.start(url).awaitExactly(0, 1, 2, 3, 4, 5, wrong)
	}
}

func TestHostsHistoryDoesNotPushOutOwnMessages(t *testing.T) {
	upstream, b := newBox(t).start(), newBox(t).start()
	must(b.ring.Apply(t.Context(), archive.Plan{Size: archive.MinSize}))
	for n := 2000; b.ring.Stats().Evicted == 0; n++ {
		m := report(n%100 + 2000)
		fields := m.Header.Fields()
		m.Body = fmt.Appendf(m.Body, " %2000d", n)
		fields.Length = len(m.Body)
		m.Header = fields.Header()
		must(b.ring.AppendMessages([]dcp.Message{m}))
	}
	own := b.held()
	b.stop()
	upstream.hear(span(0, 1000)...)
	b.start("dds://relay@" + upstream.address())
	b.await("the history to be left out", func() bool { return b.inputs.Health()[0].LeftOut == 1000 })
	b.awaitExactly(own...)

	live, misdated := report(90*24), report(1000)
	must(upstream.ring.AppendMessages([]dcp.Message{live, misdated}))
	b.await("a live message with a wrong date", func() bool { return slices.Contains(b.held(), 1000) })
}

func TestBoxesThatFollowEachOtherConverge(t *testing.T) {
	a, b := newBox(t), newBox(t)
	fromA, fromB := "dds://relay@"+a.address(), "dds://relay@"+b.address()
	lossy := func(from, to, lost int) []int {
		return slices.DeleteFunc(span(from, to), func(n int) bool { return n%5 == lost })
	}
	a.start(fromB).hear(lossy(0, 100, 1)...)
	b.start(fromA).hear(lossy(0, 100, 2)...)
	a.stop()
	b.hear(span(100, 200)...)
	a.start(fromB).hear(lossy(200, 300, 3)...)
	b.hear(lossy(200, 300, 4)...)
	b.stop()
	a.hear(span(300, 400)...)
	b.start(fromA)
	a.awaitExactly(span(0, 400)...)
	b.awaitExactly(span(0, 400)...)
}

func TestMovesToFallBackWhenTheFeedIsCutAndReturns(t *testing.T) {
	follow.ReturnSoon(t)
	first, second := newBox(t).start(), newBox(t).start()
	first.hear(0, 1, 2)
	second.hear(span(0, 6)...)
	b := newBox(t).start("dds://relay@" + first.address() + "?fallback=" + second.address())
	b.awaitExactly(0, 1, 2)
	first.silent.Store(true)
	b.awaitExactly(span(0, 6)...)

	first.hear(6)
	first.silent.Store(false)
	b.awaitExactly(span(0, 7)...)
}

func TestSinceCriteriaAndTLS(t *testing.T) {
	upstream := newBox(t).start()
	upstream.hear(span(0, 8)...)
	b := newBox(t)
	must(0, netlist.Open(b.dir).Put(netlist.Shared, "even.nl", []byte("CE000000")))
	must(0, os.WriteFile(b.dir.Join("wanted.sc"), []byte("\ufeffNETWORK_LIST: even\r\n"), 0o600))
	url := fmt.Sprintf("dds://relay@%s?tls=starttls&since=%s&criteria=%s&ca=",
		upstream.address(), report(3).Received.UTC().Format(time.RFC3339), b.dir.Join("wanted.sc"))

	b.start(url + b.dir.Join("certificate.pem"))
	b.await("a refused certificate", func() bool { return strings.Contains(b.inputs.Health()[0].Detail, "x509") })
	b.stop()
	b.start(url+upstream.dir.Join("certificate.pem")).awaitExactly(4, 6)
}

func TestParseErrors(t *testing.T) {
	for url, want := range map[string]string{
		"dds://host":                    "dds://USER@HOST",
		"dds://a:hunter2@host":          "put the password in the configuration",
		"dds://a:hunter2@host:port":     "dds://USER@HOST",
		"dds://a@host:99999":            "HOST:PORT",
		"dds://a@host?fallback=b,":      "HOST:PORT",
		"dds://a@host?since=lately":     `since: "lately"`,
		"dds://a@host?tls=maybe":        "on, starttls or off",
		"dds://a@host?ca=x.pem":         "ca needs tls",
		"dds://a@host?name=a&name=b":    "given 2 times",
		"dds://a@host?password=hunter2": "put the password in the configuration",
		"dds://a@host?colour=red":       "unknown parameter",
	} {
		if _, err := follow.Parse(url, input.PullOptions{}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("Parse(%s) = %v; want %q, and no password", url, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("dds://a@[::1]:1?fallback=b,c:2&tls=on&since=now-1h&silence=off&name=x")
	f.Fuzz(func(t *testing.T, url string) {
		if in, err := follow.Parse(url, input.PullOptions{}); err == nil && (in.Name == "" || health.Printable(in.Name) != in.Name) {
			t.Errorf("Parse(%q) named the input %q", url, in.Name)
		}
	})
}
