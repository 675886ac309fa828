package dds_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/dds/client"
	"downlink/dds/core/health"
	"downlink/dds/serve/dds"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

func TestTLS(t *testing.T) {
	b := newBox(t, dds.Policy{RequireTLS: true, RequireSHA256: true}, withTLS)
	b.add(report(gauge, "a"))
	ownPort, done := b.listen(b.TLS), make(chan struct{})
	go func() { defer close(done); ownPort.Serve(t.Context(), b.server.Handle) }()
	t.Cleanup(func() { <-done })

	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(b.TLS.Certificates[0].Leaf)
	config := client.Config{User: "alice", Password: passwords["alice"]}
	_, err := client.Dial(t.Context(), b.listener.Addr().String(), config)
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Text != "this server requires TLS" {
		t.Errorf("in clear: %v", err)
	}
	for address, startTLS := range map[string]bool{ownPort.Addr().String(): false, b.listener.Addr().String(): true} {
		config.TLS, config.StartTLS = trust, startTLS
		c := must(client.Dial(t.Context(), address, config))
		want(t, fmt.Sprint("STARTTLS ", startTLS), next(t, c), "a")
		check(t, c.Goodbye(t.Context()))
	}
	if _, err := client.Dial(t.Context(), newBox(t, briefHold).listener.Addr().String(), config); err == nil {
		t.Error("the client went on in clear when STARTTLS was declined")
	}
}

func TestFullServerSaysSo(t *testing.T) {
	b := newBox(t, briefHold)
	policy := b.listener.Policy()
	policy.MaxConns = 1
	b.listener.SetPolicy(policy)
	first := b.logIn("alice")
	want(t, "a second client", b.connect().ask(wire.Hello, "guest"), "error 24")
	want(t, "the first", first.ask(wire.Idle, "still here"), "still here")
}

func TestIdleClientIsClosed(t *testing.T) {
	want(t, "after silence", newBox(t, dds.Policy{Idle: 10 * time.Millisecond}).connect().receive(), "closed")
}

func TestHeaderMayArriveInPieces(t *testing.T) {
	p := newBox(t, briefHold).connect()
	for _, c := range []byte("FAF0a00005guest") {
		must(p.Write([]byte{c}))
		time.Sleep(time.Millisecond)
	}
	want(t, "hello", p.receive(), "guest 14")
}

func TestPrivileges(t *testing.T) {
	b := newBox(t, briefHold)
	check(t, b.Accounts.Update("alice", func(u *accounts.User) error { return u.SetProperties("maxdcps=2") }))
	alice, boss, guest := b.logIn("alice"), b.logIn("boss"), b.connect()
	guest.ask(wire.Hello, "guest")
	want(t, "administration without a password", guest.ask(wire.User, "list"), "error 47")
	want(t, "changing someone else", alice.ask(wire.User, "set guest - dds -"), "error 47")
	alice.ask(wire.User, "set alice - dds,admin maxdcps=-1, desc=me")
	want(t, "raising one's own rights", alice.ask(wire.User, "list"), "alice + dds maxdcps=2, desc=me")
	want(t, "a password under another key", alice.ask(wire.User, "pw alice eiAdRu16"), "error 54")

	boss.ask(wire.User, "set carol - dds -")
	want(t, "a user whose password is yet to come", b.connect().ask(wire.Hello, "carol"), "error 47")
	want(t, "LRGS settings", boss.ask(wire.PutConfig, "lrgs"), "error 38")
	boss.ask(wire.User, "rm alice")
	want(t, "a removed user's connection", alice.ask(wire.Block, "")+", "+alice.receive(), "error 47, closed")
}

func TestStatusFitsAFrameAndJavaIntegers(t *testing.T) {
	input := health.Input{Name: strings.Repeat("<", 64), Format: "damsnt", State: health.Receiving, Good: math.MaxUint64}
	for i := range input.Hours {
		input.Hours[i] = health.Hour{Good: 50000, Damaged: 1000}
	}
	b := newBox(t, briefHold, func(b *box) {
		for range 64 {
			b.inputs = append(b.inputs, input)
		}
	})
	for range 250 {
		b.connect().ask(wire.Hello, "guest")
	}
	var status struct {
		Hostname                        string `xml:"hostname,attr"`
		CurrentNumClients, MaxDownlinks int
		DownLink                        []struct{ LastSeqNum int32 }
	}
	check(t, xml.Unmarshal([]byte(b.logIn("alice").ask(wire.Status, "?")), &status))
	want(t, "status", fmt.Sprint(status.Hostname, status.CurrentNumClients, len(status.DownLink) == status.MaxDownlinks), "test <box>251 true")
}

func TestStatusCountsEachArchivedMessageOnceAcrossARestart(t *testing.T) {
	dir, noon := disk.At(t.TempDir()), time.Now().UTC().Truncate(24*time.Hour).Add(12*time.Hour)
	start := func(heard health.Hour) *box {
		return startBox(t, dir, briefHold, func(b *box) {
			b.clock.Store(&noon)
			b.inputs = []health.Input{{Name: "roof", Format: "damsnt"}}
			b.inputs[0].Hours[12] = heard
		})
	}
	counts := func(b *box) string {
		type hour struct {
			Hour    int `xml:"hour,attr"`
			Good    int `xml:"numGood"`
			Damaged int `xml:"numDropped"`
		}
		var status struct {
			DownLink []struct{ Quality []hour }
			Quality  []hour
		}
		check(t, xml.Unmarshal([]byte(b.logIn("alice").ask(wire.Status, "?")), &status))
		return fmt.Sprint("inputs ", status.DownLink, ", archived ", status.Quality)
	}
	good, damaged := report(gauge, "a"), report(pool, "b")
	fields := damaged.Header.Fields()
	fields.Code = dcp.Damaged
	damaged.Header = fields.Header()
	good.Flags, damaged.Flags = good.Flags.WithOrigin(dcp.FromDRGS), damaged.Flags.WithOrigin(dcp.FromDRGS)

	b := start(health.Hour{Good: 2, Damaged: 1})
	b.add(good, good)
	want(t, "a duplicate", counts(b), "inputs [{[{12 2 1}]} {[{12 2 1}]}], archived [{12 1 0}]")
	b.add(damaged)
	want(t, "one more", counts(b), "inputs [{[{12 2 1}]} {[{12 2 1}]}], archived [{12 1 1}]")
	b.stop()
	want(t, "after a restart", counts(start(health.Hour{})), "inputs [{[{12 1 1}]} {[{12 1 1}]}], archived [{12 1 1}]")
}

func TestEventsComeOnce(t *testing.T) {
	b := newBox(t, briefHold)
	b.Log.Info("before the connection")
	p := b.logIn("alice")
	b.connect().ask(wire.Hello, "my-password-by-mistake")
	events := p.ask(wire.Events, "?")
	if strings.Count(events, "\n") != 1 || !strings.HasPrefix(events, "WARNING ") || strings.Contains(events, "mistake") {
		t.Errorf("events = %q; want one warning that does not name the unknown user", events)
	}
	want(t, "asked again", p.ask(wire.Events, "?"), "")
}

func TestOutages(t *testing.T) {
	b := newBox(t, briefHold)
	check(t, b.Outages.Add(health.Outage{Kind: health.InputSilent, Input: "demodulator", Begin: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)}))
	p := b.logIn("boss")
	want(t, "all", string(gunzip(p.ask(wire.GetOutages, ""))), `<outageList><outage outageId="1" outageType="G"><statusCode>A</statusCode>`+
		`<beginTime>2026/002 03:04:05</beginTime><sourceName>demodulator</sourceName></outage></outageList>`)
	want(t, "the day before", string(gunzip(p.ask(wire.GetOutages, "2026/001-00:00:00 2026/002-00:00:00"))), "<outageList></outageList>")
	want(t, "a bad time", p.ask(wire.GetOutages, "yesterday"), "error 39")
}

// FuzzRequest checks that an administrator's every request gets one reply of its own type.
func FuzzRequest(f *testing.F) {
	f.Add(byte(wire.User), "set x - dds a=b")
	f.Add(byte(wire.AssertOutages), `<outageList><outage><beginTime>12:00</beginTime></outage></outageList>`)
	f.Add(byte(wire.PutNetlist), "../\x00")
	f.Add(byte(wire.Criteria), "?")
	f.Add(byte(wire.AuthHello), "a b c")
	f.Fuzz(func(t *testing.T, kind byte, body string) {
		p := newBox(t, briefHold).logIn("boss")
		p.send(wire.Type(kind), body[:min(len(body), wire.MaxBody)])
		if got, _, err := p.reader.Read(p, nil); err != nil || got != wire.Type(kind) {
			t.Errorf("the reply has type %q, %v", got, err)
		}
	})
}

func TestPartnerFetchesOnlyItsOwnPlatformsOfAList(t *testing.T) {
	b := newBox(t, briefHold)
	b.Accounts.UseLists(b.Lists)
	const basin = "# MILL is above SECRET\nCE3E13BC:MILL Mill Creek:U\nCE3E86DE:SECRET\n"
	check(t, b.Lists.Put(netlist.Shared, "basin.nl", []byte(basin)))
	check(t, b.Lists.Put(netlist.Shared, "county.nl", []byte("ce3e13bc")))
	check(t, b.Lists.Put("guest", "own.nl", []byte(basin)))
	p := b.connect()
	p.ask(wire.Hello, "guest")
	fetch := func(name string) string {
		_, list := wire.CutName([]byte(p.ask(wire.GetNetlist, name)), wire.FileNameSize)
		return string(list)
	}
	want(t, "a shared list, without limits", fetch("basin"), basin)
	check(t, b.Accounts.Update("guest", func(u *accounts.User) error { return u.SetProperty("netlist", "county") }))
	want(t, "a shared list", fetch("basin"), "CE3E13BC:MILL Mill Creek:U\n")
	want(t, "its own upload", fetch("own"), basin)
	check(t, b.Lists.Delete(netlist.Shared, "county.nl"))
	want(t, "a shared list, once its own is gone", fetch("basin"), "")
}
