package main

import (
	"fmt"
	"hash/crc32"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/simulated"
	"downlink/tools/internal/satellite"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A digest sums up messages, so that a client can verify all that it gets.
type digest struct {
	count   int
	sum     uint64 // of their checksums, in any order
	ordered uint64
}

func (d *digest) add(data []byte) {
	checksum := uint64(crc32.Checksum(data, castagnoli))
	d.count, d.sum, d.ordered = d.count+1, d.sum+checksum, d.ordered*1099511628211+checksum
}

func (d digest) mustEqual(want digest, what string) {
	if d != want {
		failf("%s: got %d messages that are not the %d sent", what, d.count, want.count)
	}
}

const (
	singleCount = 20_000
	// ringserver's slots hold so much, so DataLink payloads are cut to it.
	slotSize = 512
)

// A corpus is the messages of one run, in each form that is sent or expected.
type corpus struct {
	damsnt    []byte
	batches   [][]byte // the same, cut between messages
	dataBytes int64

	all, first, onePlatform, list digest // first is of singleCount
	addresses                     []dcp.Address
	generator                     *simulated.Generator
	sentLive                      int
}

func newCorpus(n int) *corpus {
	c := &corpus{generator: simulated.New(1), damsnt: make([]byte, 0, n*400)}
	listed := map[dcp.Address]bool{}
	const batchSize = 8 << 10
	var data []byte
	cut := 0
	// One platform's messages must be far enough apart not to merge.
	span := max(10*time.Minute, time.Duration(n/simulated.Platforms)*10*time.Second)
	for i := range n {
		// The LRGS drops what is over an hour old, and does not serve what lies well ahead.
		m := c.generator.Next(runStart.Add(time.Duration(float64(i-n) / float64(n) * float64(span))))
		m.Header.SetSource("DR")
		c.damsnt, data = m.AppendDAMSNT(c.damsnt), m.AppendData(data[:0])
		c.dataBytes += int64(len(data))
		if len(c.damsnt)-cut > batchSize || i == n-1 {
			c.batches, cut = append(c.batches, c.damsnt[cut:]), len(c.damsnt)
		}
		c.all.add(data)
		if i < singleCount {
			c.first.add(data)
		}
		address := m.Header.Address()
		if i%97 == 0 && len(listed) < satellite.ListSize && !listed[address] && i < simulated.Platforms {
			listed[address], c.addresses = true, append(c.addresses, address)
		}
		if listed[address] {
			c.list.add(data)
		}
		if address == c.addresses[0] {
			c.onePlatform.add(data)
		}
	}
	return c
}

var runStart = time.Now()

// live returns one more message, sent now, and a text that only its body holds.
func (c *corpus) live() (damsnt []byte, mark string) {
	c.sentLive++
	mark = fmt.Sprintf("SIMULATED LIVE %06d", c.sentLive)
	m := c.generator.Next(time.Now())
	// An address of its own, so that the LRGS cannot take it for a copy of an earlier one.
	fields := m.Header.Fields()
	fields.Address, fields.Code, fields.Length = dcp.Address(2*c.sentLive), dcp.Good, len(mark)
	m.Header, m.Body = fields.Header(), []byte(mark)
	return m.AppendDAMSNT(nil), mark
}

// packets calls each with the stream and payload of a DataLink packet for each of
// the first n messages.
func packets(n int, each func(stream string, payload []byte)) {
	generator := simulated.New(1)
	var data []byte
	for range n {
		m := generator.Next(runStart)
		data = m.AppendData(data[:0])
		each(fmt.Sprintf("GOES_%v_%03d_%c/RAW", m.Header.Address(), m.Header.Channel(), m.Header.Spacecraft()), data[:min(len(data), slotSize)])
	}
}
