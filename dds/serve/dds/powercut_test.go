package dds_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
	"downlink/dds/serve/dds/internal/position"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
)

// These tests run on a simulated card.

func TestUsersAndListsAreOldOrNewAfterAPowerCut(t *testing.T) {
	for cut := range 60 {
		card := powercut.New(uint64(cut))
		users, lists := must(accounts.Open(card.Dir("/data"))), netlist.Open(card.Dir("/data"))
		card.CutAfter(cut)
		done := 0 // rounds that were reported stored
		for users.Add(accounts.User{Name: fmt.Sprint("user", done)}) == nil && lists.Put("user0", "list", fmt.Appendf(nil, "# %d", done+1)) == nil {
			done++
		}
		card.Reboot()

		var list int
		text, err := netlist.Open(card.Dir("/data")).Get("user0", "list")
		if !errors.Is(err, netlist.ErrNotFound) {
			must(fmt.Sscanf(string(text), "# %d", &list))
		}
		if count := len(must(accounts.Open(card.Dir("/data"))).List()); list < done || count < list || count > done+1 {
			t.Errorf("cut after %d changes and %d rounds: %d users and list %d", cut, done, count, list)
		}
	}
}

var job = position.Key{User: 1, Selection: 2}

func openPositions(dir disk.Dir) (*archive.Archive, *position.Store) {
	ring := must(archive.Open(dir.Sub("archive"), archive.Options{Size: archive.MinSize, Policy: archive.Policy{Flush: time.Hour}}))
	return ring, must(position.Open(dir, ring, slog.New(slog.DiscardHandler)))
}

// deliver stores a message each second and confirms it, until the card fails. It returns the positions.
func deliver(ring *archive.Archive, positions *position.Store, count int) (confirmed []uint64) {
	for i := range count {
		if _, err := ring.AppendMessages([]dcp.Message{report(gauge, fmt.Sprint(i))}); err != nil {
			break
		}
		confirmed = append(confirmed, ring.Newest())
		positions.Advance(job, ring.Newest())
		time.Sleep(time.Second)
	}
	return confirmed
}

func TestPositionAfterAPowerCut(t *testing.T) {
	for seed := range uint64(40) {
		synctest.Test(t, func(t *testing.T) {
			card := powercut.New(seed)
			ring, positions := openPositions(card.Dir("/data"))
			card.CutAfter(20 + rand.New(rand.NewPCG(seed, 0)).IntN(250))
			confirmed := deliver(ring, positions, 1000)
			card.Reboot()
			_, _ = positions.Close(), ring.Close() // they fail, but stop their timers

			ring, positions = openPositions(card.Dir("/data"))
			got, least := positions.Get(job), uint64(0)
			if old := len(confirmed) - int(position.SaveInterval/time.Second) - 2; old >= 0 {
				least = confirmed[old]
			}
			if got < least || got > ring.Newest() {
				t.Errorf("seed %d: position %d; want from %d to the newest record, %d", seed, got, least, ring.Newest())
			}
			check(t, errors.Join(positions.Close(), ring.Close()))
		})
	}
}

func TestSavedPositionNeverOutlivesItsMessages(t *testing.T) {
	for seed := range uint64(20) {
		synctest.Test(t, func(t *testing.T) {
			card := powercut.New(seed)
			ring, positions := openPositions(card.Dir("/data"))
			deliver(ring, positions, 1)
			// One more message comes just before the save.
			time.Sleep(position.SaveInterval - time.Second - time.Millisecond)
			last := must(ring.AppendMessages([]dcp.Message{report(pool, "last")})).Last
			positions.Advance(job, last)
			if ring.Flushed() >= last {
				t.Fatal("the message is flushed already, so the test shows nothing")
			}
			time.Sleep(2 * time.Millisecond)
			synctest.Wait()
			card.Reboot()
			_, _ = positions.Close(), ring.Close() // they fail, but stop their timers

			ring, positions = openPositions(card.Dir("/data"))
			want(t, "the saved position", positions.Get(job), last)
			want(t, "the messages held", ring.Stats().Messages, 2)
			check(t, errors.Join(positions.Close(), ring.Close()))
		})
	}
}

func TestPositionsSpareTheCard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card, syncs := powercut.New(1), 0
		ring, positions := openPositions(card.Dir("/data"))
		card.FailWith(func(op powercut.Op, path string) error {
			if op == powercut.OpSync && strings.Contains(path, "last") {
				syncs++
			}
			return nil
		})
		deliver(ring, positions, 300)
		check(t, errors.Join(positions.Close(), ring.Close()))
		if syncs < 9 || syncs > 12 {
			t.Errorf("300 steps in 5 minutes took %d flushes; want about one in each SaveInterval", syncs)
		}
	})
}

func TestPositionsOfAnotherArchiveAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := powercut.New(1)
		ring, positions := openPositions(card.Dir("/data"))
		deliver(ring, positions, 3)
		check(t, errors.Join(positions.Close(), ring.Close()))

		ring = must(archive.Open(card.Dir("/new"), archive.Options{Size: archive.MinSize}))
		positions = must(position.Open(card.Dir("/data"), ring, slog.New(slog.DiscardHandler)))
		want(t, "position", positions.Get(job), 0)
		check(t, errors.Join(positions.Close(), ring.Close()))
	})
}

func TestOneUsersJobsCannotPushOutAnothers(t *testing.T) {
	ring, positions := openPositions(powercut.New(1).Dir("/data"))
	positions.Advance(job, 1)
	for i := range uint64(position.MaxPerUser + 1) {
		positions.Advance(position.Key{User: 9, Selection: i}, 2+i)
	}
	want(t, "the other user's", positions.Get(job), 1)
	want(t, "the hindmost", positions.Get(position.Key{User: 9, Selection: 0}), 0)
	want(t, "the next", positions.Get(position.Key{User: 9, Selection: 1}), 3)
	check(t, errors.Join(positions.Close(), ring.Close()))
}
