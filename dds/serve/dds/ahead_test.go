package dds_test

import (
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/dds/site/accounts"
	"downlink/dds/wire"
)

// The box makes replies before a client that is behind asks for them.
func TestWhateverAClientDoesBetweenBlocksItGetsEachMessageOnce(t *testing.T) {
	const count = 3000
	b := newBox(t, briefHold)
	var messages []dcp.Message
	for n := range count {
		m := report(dcp.Address(2*n), fmt.Sprintf("%-200d", n))
		if n%10 == 0 {
			m.Header[19] = byte(dcp.Damaged)
		}
		messages = append(messages, m)
	}
	b.add(messages...)
	take := func(p *peer, kind wire.Type) (got []dcp.Message) {
		reply := p.ask(kind, "")
		if kind == wire.ExtendedBlock && reply != "error 35" {
			var block struct{ DcpMsg []dcp.Message }
			check(t, xml.NewDecoder(must(gzip.NewReader(strings.NewReader(reply)))).Decode(&block))
			return block.DcpMsg
		}
		for rest := []byte(reply); reply != "error 35" && len(rest) > 0; {
			m, after, err := dcp.Parse(rest)
			check(t, err)
			got, rest = append(got, m), after
		}
		return got
	}
	wantRun := func(name string, got, from []dcp.Message) {
		t.Helper()
		if !slices.EqualFunc(got, from, func(a, b dcp.Message) bool { return a.Header == b.Header }) {
			t.Errorf("%s: got %d messages that are not the %d wanted", name, len(got), len(from))
		}
	}
	finish := func(p *peer, kinds ...wire.Type) (got []dcp.Message) {
		for i := 0; ; i++ {
			block := take(p, kinds[i%len(kinds)])
			if len(block) == 0 {
				return got
			}
			got = append(got, block...)
		}
	}
	for kind, owner := range map[wire.Type]string{wire.Block: "alice", wire.ExtendedBlock: "boss"} {
		begin := func(user, criteria string) (p *peer, got []dcp.Message) {
			p = b.logIn(user)
			p.search("DRS_UNTIL: now\n" + criteria)
			return p, slices.Concat(take(p, kind), take(p, kind))
		}
		p, got := begin("alice", "")
		wantRun("changing format", append(got, finish(p, wire.Block, wire.ExtendedBlock)...), messages)

		p, _ = begin("alice", "")
		p.search("DRS_UNTIL: now")
		wantRun("searching anew", finish(p, kind), messages)

		p, got = begin("alice", "")
		time.Sleep(2500 * time.Millisecond)
		wantRun("pausing", append(got, finish(p, kind)...), messages)

		const job = "DRS_SINCE: last"
		p, got = begin(owner, job)
		p.ask(wire.Idle, "")
		p.search("DRS_UNTIL: now\n" + job)
		wantRun("resuming by last", append(got, finish(p, kind)...), messages)

		limit := func(properties string) {
			check(t, b.Accounts.Update("alice", func(u *accounts.User) error { return u.SetProperties(properties) }))
		}
		p, got = begin("alice", "")
		limit("goodOnly=true")
		good := slices.DeleteFunc(slices.Clone(messages[len(got):]), func(m dcp.Message) bool { return m.Code() != dcp.Good })
		wantRun("losing a right", finish(p, kind), good)
		limit("goodOnly=false")
	}
}

func TestWhatAPlainBlockCannotCarryIsStillThereForAnExtendedOne(t *testing.T) {
	b := newBox(t, briefHold)
	for n := range 100 { // which fill one block exactly
		b.add(report(dcp.Address(2*n), strings.Repeat("x", 100-dcp.HeaderSize)))
	}
	b.add(dcp.Message{Platform: "300234010000000", Sent: time.Now(), Flags: dcp.Flags(0).WithKind(dcp.KindIridium), Body: []byte("sbd")})
	p := b.logIn("alice")
	p.search("DRS_UNTIL: now")
	want(t, "the plain block", len(p.ask(wire.Block, "")), 10000)
	want(t, "the extended one is gzipped", p.ask(wire.ExtendedBlock, "")[:2], "\x1F\x8B")
}
