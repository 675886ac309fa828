package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	crowdSize    = 500
	roundTrips   = 30_000
	burstPackets = 3000
)

// A load is packets ready to send, and what must come back.
type load struct {
	frames []byte
	ends   []int
	want   digest
}

func newLoad(n int, flags string) (l load) {
	packets(n, func(stream string, payload []byte) {
		l.frames = appendWrite(l.frames, stream, flags, payload)
		l.ends = append(l.ends, len(l.frames))
		l.want.add(payload)
	})
	return l
}

func (b *bench) measureDataLink() {
	bulk, acknowledged, burst := newLoad(b.messages, "N"), newLoad(min(roundTrips, b.messages), "A"), newLoad(burstPackets, "N")
	b.withEachRing(func(s *server) {
		start := b.bulkWrite(s, bulk)
		b.catchUp(s, start, bulk, nil)
		b.acknowledgedWrites(s, acknowledged)
		if s.name == boxName && b.messages <= maxReplayed {
			b.dataLinkLimits(s, start, bulk, acknowledged)
		}
		b.delay(s, 1)
		b.delay(s, crowdSize)
		b.burst(s, burst)
	})
}

// withEachRing has a new box and a new ringserver take turns, for each run.
func (b *bench) withEachRing(measure func(*server)) {
	servers := []func() *server{b.newBox}
	if b.ringserver != "" {
		servers = append(servers, b.newRingserver)
	}
	for range b.runs {
		for _, create := range servers {
			s := create()
			measure(s)
			s.discard()
		}
	}
}

// bulkWrite returns the ID of a packet just before the load.
func (b *bench) bulkWrite(s *server, l load) (start string) {
	c := s.dialDataLink(readBuffer)
	defer c.Close()
	start = c.write([]byte("start"))
	b.record("DataLink WRITE, not acknowledged, packets/s", s.name, float64(l.want.count)/timed(func() {
		must(c.Write(l.frames))
		c.write([]byte("end"))
	}))
	return start
}

func (b *bench) acknowledgedWrites(s *server, l load) {
	c := s.dialDataLink(readBuffer)
	defer c.Close()
	b.record(ackedRate, s.name, float64(l.want.count)/timed(func() {
		from := 0
		for _, end := range l.ends {
			must(c.Write(l.frames[from:end]))
			c.expectOK()
			from = end
		}
	}))
}

// catchUp reads the load back. With a recording, it adds the packets to that and is not timed.
func (b *bench) catchUp(s *server, start string, l load, recording *[]byte) {
	c := s.dialDataLink(readBuffer)
	defer c.Close()
	var got digest
	seconds := timed(func() {
		for c.streamAfter(start); got.count < l.want.count; {
			header, data, err := c.next()
			check(err)
			got.add(data)
			if recording != nil {
				*recording = appendCommand(*recording, string(header), data)
			}
		}
	})
	got.mustEqual(l.want, s.name+" catching up")
	if recording == nil {
		b.record(catchUpRate, s.name, float64(got.count)/seconds)
	}
}

// dataLinkLimits plays the box's own replies from a bare socket.
func (b *bench) dataLinkLimits(s *server, start string, bulk, acknowledged load) {
	ok := appendCommand(nil, "OK 1000000 0", nil)
	var stream, acks script
	var recording []byte
	b.catchUp(s, start, bulk, &recording)
	stream.add(3+len("POSITION SET "+start), ok)
	stream.add(3+len("STREAM"), recording)
	from := 0
	for _, end := range acknowledged.ends {
		acks.add(end-from, ok)
		from = end
	}
	streamer, acknowledger := b.newBare(stream), b.newBare(acks)
	defer streamer.discard()
	defer acknowledger.discard()
	b.catchUp(streamer, start, bulk, new([]byte)) // until it has read its script
	b.catchUp(streamer, start, bulk, nil)
	b.acknowledgedWrites(acknowledger, acknowledged)
}

// listen has so many clients stream from the live edge. Each passes its packets to
// take until that has had enough. wait returns once all have.
func listen(s *server, writer *dataLinkClient, clients int, take func(client int, payload []byte) (more bool)) (wait func()) {
	edge := writer.write([]byte("edge"))
	var done sync.WaitGroup
	failures := make([]error, clients)
	for i := range clients {
		c := s.dialDataLink(32 << 10)
		c.streamAfter(edge)
		done.Go(func() {
			defer c.Close()
			for more := true; more; {
				var data []byte
				_, data, failures[i] = c.next()
				more = failures[i] == nil && take(i, data)
			}
		})
	}
	time.Sleep(time.Second) // for all to settle into waiting
	return func() {
		done.Wait()
		check(errors.Join(failures...))
	}
}

// delay sends 20 packets a second at random, each holding its number and the time.
func (b *bench) delay(s *server, clients int) {
	writer := s.dialDataLink(readBuffer)
	defer writer.Close()
	total, delays := int(20*b.window.Seconds()), make([][]float64, clients)
	wait := listen(s, writer, clients, func(client int, payload []byte) bool {
		if int(binary.BigEndian.Uint32(payload)) != len(delays[client]) {
			return false
		}
		delays[client] = append(delays[client], (time.Since(runStart)-time.Duration(binary.BigEndian.Uint64(payload[4:]))).Seconds()*1000)
		return len(delays[client]) < total
	})
	payload := make([]byte, 250)
	for n := range total {
		time.Sleep(rand.N(time.Second / 10))
		binary.BigEndian.PutUint32(payload, uint32(n))
		binary.BigEndian.PutUint64(payload[4:], uint64(time.Since(runStart)))
		writer.write(payload)
	}
	wait()
	all := slices.Concat(delays...)
	if len(all) != total*clients {
		failf("%s: a live packet was lost or out of order", s.name)
	}
	b.record(fmt.Sprintf("arrival to DataLink clients, 99th percentile with %d, ms", clients), s.name, quantile(all, 0.99))
}

// burst is timed from the first delivery, so that ringserver's pause before it looks
// again, which delay measures, does not count twice.
func (b *bench) burst(s *server, l load) {
	writer := s.dialDataLink(readBuffer)
	defer writer.Close()
	got := make([]digest, crowdSize)
	first := sync.OnceValue(time.Now)
	wait := listen(s, writer, crowdSize, func(client int, payload []byte) bool {
		first()
		got[client].add(payload)
		return got[client].count < l.want.count
	})
	must(writer.Write(l.frames))
	wait()
	b.record("a burst to 500 DataLink clients, deliveries/s", s.name, float64(crowdSize*l.want.count)/time.Since(first()).Seconds())
	for _, d := range got {
		d.mustEqual(l.want, s.name+" in a burst")
	}
}
