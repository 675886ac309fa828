package archive_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk/powercut"
)

var cuts = flag.Int("cuts", 2000, "power cuts to simulate")

// A trial is one card's life: random work, cut short again and again, beside a
// model of what the archive has promised.
type trial struct {
	random *rand.Rand
	card   *powercut.Card
	clock  fakeClock
	boot   uint64
	a      *archive.Archive

	offered map[string]int // everything ever passed in, with the bytes offered up to it
	total   int
	shown   map[uint64]string // every number issued, with its record
	highest uint64
	held    []uint64 // shown, and not yet taken by a cut
	retains bool     // the messages of retainedAddress
	turns   bool     // has messages long enough to turn the ring
	safe    uint64   // flushed up to here
}

const retainedAddress = dcp.Address(2)

const everything = archive.Messages | archive.Packets

func newTrial(seed uint64) *trial {
	return &trial{
		random: rand.New(rand.NewPCG(seed, 1)), card: powercut.New(seed), clock: fakeClock{wall: epoch},
		retains: seed%3 == 2, turns: seed%3 > 0, offered: map[string]int{}, shown: map[uint64]string{},
	}
}

// run returns the first broken promise.
func (tr *trial) run(cuts int) error {
	for cuts > 0 {
		// Few operations mean a cut during recovery.
		tr.card.CutAfter(tr.random.IntN([...]int{6, 40, 200}[tr.random.IntN(3)]))
		if err := tr.live(); err != nil && !tr.card.IsOff() {
			return err
		}
		tr.card.FailWith(nil)
		if tr.a != nil {
			tr.a.Close() // it cannot reach the card; this stops its timer
		}
		if tr.random.IntN(5) == 0 {
			tr.card.Restart()
			tr.a = nil
			if err := tr.verify(tr.highest); err != nil {
				return fmt.Errorf("after kill -9: %w", err)
			}
			continue
		}
		tr.card.Reboot()
		tr.a, tr.boot, cuts = nil, tr.boot+1, cuts-1
		if err := tr.verify(tr.safe); err != nil {
			return fmt.Errorf("after a power cut: %w", err)
		}
	}
	return nil
}

// live works until the power goes.
func (tr *trial) live() (err error) {
	for !tr.card.IsOff() && err == nil {
		if tr.a == nil {
			opts := tr.clock.options(tr.boot + 1)
			opts.Policy.FlushEach, opts.Policy.Keep = tr.random.IntN(5) == 0, -1
			err = tr.open(opts)
			continue
		}
		err = tr.work()
		if errors.Is(err, syscall.EIO) {
			err = nil
		}
	}
	return err
}

func (tr *trial) open(opts archive.Options) (err error) {
	if tr.retains {
		opts.Size = 2 << 20
	}
	tr.a, err = archive.Open(tr.card.Dir("data/archive"), opts)
	if err == nil && tr.retains {
		err = tr.a.Retain(1<<20, archive.Senders{Addresses: []dcp.Address{retainedAddress}})
	}
	return err
}

func (tr *trial) work() (err error) {
	tr.clock.pass(time.Second)
	switch n := tr.random.IntN(100); {
	case n < 5 && tr.retains:
		err = tr.a.MoveAhead(context.Background())
	case n < 50:
		_, err = tr.a.AppendMessages(tr.messages())
	case n < 65:
		data := tr.offer(fmt.Sprintf("packet %d %s", tr.total, strings.Repeat("p", tr.random.IntN(9000))))
		_, err = tr.a.WritePackets([]archive.Packet{{Stream: "S/TEST", Start: epoch, End: epoch, Data: []byte(data)}})
	case n < 85:
		if err = tr.a.Flush(); err == nil {
			tr.safe = tr.highest
		}
	case n < 88:
		tr.clock.set(tr.clock.now().Add(time.Duration(tr.random.IntN(7200)-3600) * time.Second))
	case n < 90 && tr.retains:
		_, err = tr.a.Apply(context.Background(), archive.Plan{Size: [...]int64{2 << 20, 2 << 20, 6 << 20}[tr.random.IntN(3)]})
	case n < 90:
		_, err = tr.a.Apply(context.Background(), archive.Plan{Size: [...]int64{1 << 20, 2 << 20, 24 << 20}[tr.random.IntN(3)]})
	case n < 94:
		failures := 1 + tr.random.IntN(3)
		tr.card.FailWith(func(powercut.Op, string) error {
			if failures == 0 || tr.random.IntN(3) > 0 {
				return nil
			}
			failures--
			return syscall.EIO
		})
	case n < 97:
		tr.card.FailWith(nil)
		if err = tr.a.Close(); err == nil {
			tr.safe = tr.highest
		}
		tr.a = nil
		return err
	}
	tr.safe = max(tr.safe, min(tr.a.Flushed(), tr.highest))
	return errors.Join(err, tr.watch())
}

func (tr *trial) offer(data string) string {
	tr.total += len(data) + 64
	tr.offered[data] = tr.total
	return data
}

func (tr *trial) messages() []dcp.Message {
	msgs, longest := make([]dcp.Message, 1+tr.random.IntN(12)), 1500
	if tr.turns {
		longest = 9000
	}
	for i := range msgs {
		body := fmt.Sprintf("%d %s", tr.total, strings.Repeat("m", tr.random.IntN(longest)))
		msgs[i] = goes(dcp.Address(2+2*tr.random.IntN(5)), tr.total/100, dcp.Good, body)
		tr.offer(texts(msgs[i])[0])
	}
	return msgs
}

// watch is a live client: whatever it sees has been issued.
func (tr *trial) watch() (violation error) {
	err := tr.a.Each(context.Background(), archive.Selection{Kinds: everything, After: tr.lastHeld()}, func(r *archive.Record) archive.Step {
		if r.Seq <= tr.highest {
			violation = fmt.Errorf("number %d was issued after %d", r.Seq, tr.highest)
			return archive.TakeLast
		}
		tr.shown[r.Seq], tr.highest, tr.held = string(r.AppendData(nil)), r.Seq, append(tr.held, r.Seq)
		return archive.Take
	})
	if violation != nil {
		tr.card.Restart() // so that it is not put down to the cut
	}
	return errors.Join(violation, err)
}

func (tr *trial) lastHeld() uint64 {
	if len(tr.held) == 0 {
		return 0
	}
	return tr.held[len(tr.held)-1]
}

// verify looks at the card without changing it. Records up to promised must be there.
func (tr *trial) verify(promised uint64) error {
	a, err := archive.Open(tr.card.Dir("data/archive"), archive.Options{ReadOnly: true})
	if errors.Is(err, archive.ErrNoArchive) && len(tr.shown) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	defer a.Close()
	rows, err := collect(a, archive.Selection{Kinds: everything})
	if err != nil {
		return err
	}
	var seqs []uint64
	seen := map[string]bool{}
	for _, r := range rows {
		was, issued := tr.shown[r.seq]
		switch {
		case tr.offered[r.data] == 0 || seen[r.data]:
			return fmt.Errorf("record %d was invented, altered or repeated", r.seq)
		case issued && was != r.data:
			return fmt.Errorf("number %d was issued twice", r.seq)
		case len(seqs) > 0 && r.seq <= seqs[len(seqs)-1]:
			return fmt.Errorf("record %d is out of order", r.seq)
		}
		seqs, seen[r.data] = append(seqs, r.seq), true
	}
	// Each part of the archive evicts its own oldest.
	isRetained := func(data string) bool { return tr.retains && strings.HasPrefix(data, retainedAddress.String()) }
	oldest, retainedAfter := map[bool]uint64{false: math.MaxUint64, true: math.MaxUint64}, 0
	for _, r := range rows {
		oldest[isRetained(r.data)] = min(oldest[isRetained(r.data)], r.seq)
		if isRetained(r.data) {
			retainedAfter += len(r.data)
		}
	}
	for _, seq := range tr.held {
		// That happens only when the smallest ring would be half full.
		data := tr.shown[seq]
		later := tr.total - tr.offered[data]
		if isRetained(data) {
			later = retainedAfter
		}
		evicted := seq < oldest[isRetained(data)] && later > int(archive.MinSize/2)
		if _, there := slices.BinarySearch(seqs, seq); seq <= promised && !there && !evicted {
			return fmt.Errorf("record %d is gone, though up to %d was promised", seq, promised)
		}
	}
	// A record that nobody saw is issued only once a writer has shown it.
	tr.held = slices.DeleteFunc(seqs, func(seq uint64) bool { _, issued := tr.shown[seq]; return !issued })
	tr.safe = min(tr.safe, tr.lastHeld())
	return tr.verifyIndexes(a, rows)
}

func (tr *trial) verifyIndexes(a *archive.Archive, all []row) error {
	report, err := a.Check(context.Background(), nil)
	if err != nil || !report.Sound() {
		return fmt.Errorf("check found %v: %w", report.Findings, errors.Join(err, errors.New("unsound")))
	}
	address := dcp.Address(2 + 2*tr.random.IntN(5))
	indexed, err := collect(a, archive.Selection{Senders: &archive.Senders{Addresses: []dcp.Address{address}}})
	scanned := slices.DeleteFunc(all, func(r row) bool { return !strings.HasPrefix(r.data, address.String()) })
	if err == nil && !slices.Equal(indexed, scanned) {
		err = fmt.Errorf("the index finds %d records of %v, a scan %d", len(indexed), address, len(scanned))
	}
	return err
}

const cutsPerTrial = 10

func TestPowerCutsBreakNoPromise(t *testing.T) {
	for seed := range uint64(*cuts / cutsPerTrial) {
		if err := newTrial(seed).run(cutsPerTrial); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestSimulatorNoticesAMissingFlush(t *testing.T) {
	tests := []struct {
		name   string
		op     powercut.Op
		suffix string
	}{
		{"of records", powercut.OpSync, ".seg"},
		{"of a new segment", powercut.OpSync, ".seg.unfinished"},
		{"of a segment that is written over an old one", powercut.OpSync, "spare.unfinished"},
		{"of the ring file", powercut.OpSync, "ring.unfinished"},
		{"of the directory", powercut.OpSyncDir, "archive"},
		{"of the retained messages' directory", powercut.OpSyncDir, "retained"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			for seed := range uint64(100) {
				tr := newTrial(seed)
				tr.card.IgnoreFlushes(func(op powercut.Op, path string) bool { return op == tt.op && strings.HasSuffix(path, tt.suffix) })
				if err := tr.run(cutsPerTrial); err != nil {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Error("no promise broke")
		})
	}
}
