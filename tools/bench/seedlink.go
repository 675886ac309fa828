package main

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"
)

const (
	seedRecordSize = 512
	seedStream     = "FDSN:XX_BENCH__B_H_Z/MSEED"
	stampAt        = 64 // where a record's samples would begin
)

// seedRecord returns a miniSEED 2 record that holds its number and when it was made.
func seedRecord(n int) []byte {
	record := make([]byte, seedRecordSize)
	copy(record, "000001D BENCH  BHZXX\x07\xEA\x00\x01")
	record[39], record[45], record[47] = 1, stampAt, 48
	copy(record[48:], "\x03\xE8\x00\x00\x00\x01\x09") // blockette 1000
	binary.BigEndian.PutUint32(record[stampAt:], uint32(n))
	binary.BigEndian.PutUint64(record[stampAt+4:], uint64(time.Since(runStart)))
	return record
}

type seedLinkClient struct {
	net.Conn
	in     *bufio.Reader
	packet [8 + seedRecordSize]byte
}

// dialSeedLink asks by version 3, as most clients do, for the records after one.
func (s *server) dialSeedLink(buffer int, after string) *seedLinkClient {
	c := &seedLinkClient{Conn: s.dial(s.seedLink)}
	c.in = bufio.NewReaderSize(c, buffer)
	for _, command := range []string{"STATION BENCH XX", fmt.Sprintf("DATA %06X", must(strconv.Atoi(after))+1)} {
		must(fmt.Fprint(c, command, "\r\n"))
		if answer := must(c.in.ReadString('\n')); answer != "OK\r\n" {
			failf("%s: %s: %q", s.name, command, answer)
		}
	}
	must(fmt.Fprint(c, "END\r\n"))
	return c
}

func (c *seedLinkClient) next() ([]byte, error) {
	_, err := io.ReadFull(c.in, c.packet[:])
	return c.packet[8:], err
}

func (c *dataLinkClient) writeRecord(n int) string {
	must(c.Write(appendWrite(nil, seedStream, "A", seedRecord(n))))
	return string(c.expectOK())
}

func (b *bench) measureSeedLink() {
	var bulk load
	for n := range b.messages {
		record := seedRecord(n)
		bulk.frames = appendWrite(bulk.frames, seedStream, "N", record)
		bulk.want.add(record)
	}
	b.withEachRing(func(s *server) {
		writer := s.dialDataLink(readBuffer)
		start := writer.writeRecord(0)
		must(writer.Write(bulk.frames))
		edge := writer.writeRecord(0)
		b.seedLinkCatchUp(s, start, bulk)
		b.seedLinkDelay(s, writer, edge)
		writer.Close()
	})
}

func (b *bench) seedLinkCatchUp(s *server, start string, l load) {
	var got digest
	seconds := timed(func() {
		c := s.dialSeedLink(readBuffer, start)
		defer c.Close()
		for got.count < l.want.count {
			got.add(must(c.next()))
		}
	})
	got.mustEqual(l.want, s.name+" catching up by SeedLink")
	b.record(seedLinkRate, s.name, float64(got.count)/seconds)
}

func (b *bench) seedLinkDelay(s *server, writer *dataLinkClient, edge string) {
	total, delays := int(20*b.window.Seconds()), make([][]float64, crowdSize)
	var done sync.WaitGroup
	for i := range delays {
		c := s.dialSeedLink(32<<10, edge)
		done.Go(func() {
			defer c.Close()
			for n := range total {
				record, err := c.next()
				if err != nil || int(binary.BigEndian.Uint32(record[stampAt:])) != n {
					return
				}
				delays[i] = append(delays[i], (time.Since(runStart)-time.Duration(binary.BigEndian.Uint64(record[stampAt+4:]))).Seconds()*1000)
			}
		})
	}
	time.Sleep(time.Second) // for all to settle into waiting
	for n := range total {
		time.Sleep(rand.N(time.Second / 10))
		writer.writeRecord(n)
	}
	done.Wait()
	all := slices.Concat(delays...)
	if len(all) != total*crowdSize {
		failf("%s: a live record was lost or out of order", s.name)
	}
	b.record(seedLinkDelay, s.name, quantile(all, 0.99))
}
