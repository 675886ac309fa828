package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/tools/internal/satellite"
)

// grownSize holds thirty days, and more.
const grownSize = 16 << 30

const allTime = "DRS_SINCE: now - 100 days\nDRS_UNTIL: now + 1 minute\n"

// A stock is a box, and what it must answer.
type stock struct {
	*server
	addresses              []dcp.Address
	all, onePlatform, list digest
	data                   []byte
}

func (b *bench) newStock(name string) *stock {
	s := &stock{server: b.prepareBox(name), addresses: slices.Sorted(slices.Values(satellite.List()))}
	check(s.openArchive(grownSize).Close())
	return s
}

func (s *server) openArchive(size int64) *archive.Archive {
	return must(archive.Open(disk.At(filepath.Join(s.dir, "archive")), archive.Options{Size: size}))
}

func (s *stock) note(m *dcp.Message) {
	s.data = m.AppendData(s.data[:0])
	s.all.add(s.data)
	if i, listed := slices.BinarySearch(s.addresses, m.Header.Address()); listed {
		s.list.add(s.data)
		if i == 0 {
			s.onePlatform.add(s.data)
		}
	}
}

// measureGrowth sets a box of many days against one of a single day. They take turns, so
// that whatever else the machine does falls on both.
func (b *bench) measureGrowth() {
	days := max(b.days, b.runs)
	history, grown := satellite.New(days*b.messages), b.newStock(boxName)
	a := grown.openArchive(grownSize)
	check(history.Store(a, (days-b.runs)*b.messages, grown.note))
	check(a.SaveStreams(context.Background()))
	check(a.Close())
	b.launch(grown.server, false)
	defer grown.discard()

	var young *stock
	var day []byte
	for run := range b.runs {
		if run > 0 {
			young.discard()
		}
		young, day = b.newStock(oneDayName), day[:0]
		for range b.messages {
			m := history.Next()
			day = m.AppendDAMSNT(day)
			grown.note(&m)
			young.note(&m)
		}
		b.launch(young.server, false)
		b.ingestDay(young, day)
		b.ingestDay(grown, day)
	}
	defer young.discard()
	both := []*stock{young, grown}
	for _, s := range both {
		s.wholeHistory() // to bring it into the cache
	}
	for range b.runs {
		for _, s := range both {
			b.record(grownHistory, s.name, s.wholeHistory())
		}
	}
	const quick = 5 // what takes milliseconds is run so many times more
	for range quick * b.runs {
		for _, s := range both {
			b.restart(s.server, grownStart, s.stop, allTime+addressLines(s.addresses[:1]))
			b.record(grownPlatform, s.name, s.repeatedSearch(s.addresses[:1], s.onePlatform))
			b.record(grownList, s.name, s.repeatedSearch(s.addresses, s.list))
		}
	}
	for _, s := range both {
		for range quick * b.runs {
			b.sendLive(s.server)
			b.restart(s.server, grownRecovery, s.kill, allTime+addressLines(s.addresses[:1]))
		}
	}
}

func (b *bench) ingestDay(s *stock, day []byte) {
	c := s.dialDDS(users[0])
	defer c.Close()
	s.feed.send(nil)
	seconds := timed(func() {
		s.feed.send(day)
		waitFor("the messages to be stored", 20*time.Millisecond, func() bool { return s.held(c) >= s.all.count })
	})
	b.record(grownIngest, s.name, 1e6*seconds/float64(b.messages))
}

func (s *stock) wholeHistory() (microsEach float64) {
	return 1e6 * s.timeSearch(allTime, s.all) / float64(s.all.count)
}

// repeatedSearch times a search that has been made before, as a plot's or a scheduled job's has.
func (s *stock) repeatedSearch(addresses []dcp.Address, want digest) (microsEach float64) {
	criteria := allTime + addressLines(addresses)
	s.timeSearch(criteria, want)
	return 1e6 * s.timeSearch(criteria, want) / float64(max(want.count, 1))
}

// timeSearch returns the seconds that a search by "n" takes. An LRGS may answer newest first.
func (s *server) timeSearch(criteria string, want digest) float64 {
	c := s.dialDDS(users[0])
	defer c.Close()
	var got digest
	seconds := timed(func() {
		c.search(criteria)
		c.fetch('n', func(block []byte) bool { got.addPlainBlock(block); return true })
	})
	if s.name == lrgsName {
		got.ordered = want.ordered
	}
	got.mustEqual(want, fmt.Sprintf("%s: %.80q", s.name, criteria))
	return seconds
}
