package datalink_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/dds/core/listener"
	st "downlink/dds/serve/internal/servertest"
)

const benchSize = 200

func benchBox(b *testing.B) *box { return newBox(b, archive.Options{Size: 1 << 30}) }

func benchWrite(stream int, flags string) []byte {
	return frame(sized(fmt.Sprintf("WRITE S%05d/RAW 1700000000000000 1700000005000000 %s", stream, flags), strings.Repeat("x", benchSize)))
}

// skipPacket passes over a PACKET or an OK without allocating.
func skipPacket(b *testing.B, in *bufio.Reader) {
	preheader, err := in.Peek(3)
	st.Check(b, err)
	header, err := in.Peek(3 + int(preheader[2]))
	st.Check(b, err)
	size := 0
	for _, digit := range header[bytes.LastIndexByte(header, ' ')+1:] {
		size = 10*size + int(digit-'0')
	}
	_, err = in.Discard(len(header) + size)
	st.Check(b, err)
}

func BenchmarkWrite(b *testing.B) {
	const streams = 1000
	box := benchBox(b)
	c := box.dial()
	var writes []byte
	for i := range streams {
		writes = append(writes, benchWrite(i, "N")...)
	}
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= streams {
		_, err := c.conn.Write(writes[:min(left, streams)*len(writes)/streams])
		st.Check(b, err)
	}
	c.expect("POSITION SET LATEST", fmt.Sprint("OK ", b.N, " "))
}

func BenchmarkAcknowledgedWrite(b *testing.B) {
	write := benchWrite(0, "A")
	roundTrips := func(b *testing.B, c *client) {
		for b.Loop() {
			_, err := c.conn.Write(write)
			st.Check(b, err)
			skipPacket(b, c.in)
		}
	}
	b.Run("server", func(b *testing.B) { roundTrips(b, benchBox(b).dial()) })
	b.Run("bare", func(b *testing.B) {
		policy := listener.Policy{Read: listener.DefaultRead()}
		echo := st.Serve(b, listener.Config{Policy: policy}, func(_ context.Context, conn *listener.Conn) {
			request, reply := make([]byte, len(write)), frame("OK 1 0")
			for err := error(nil); err == nil; {
				if _, err = io.ReadFull(conn, request); err == nil {
					_, err = conn.Write(reply)
				}
			}
		})
		roundTrips(b, newClient(b, st.Dial(b, echo.Addr())))
	})
}

func BenchmarkCatchUp(b *testing.B) {
	const held = 500_000
	box := benchBox(b)
	box.fill(held, benchSize, 1000)
	c := box.dial()
	c.in = bufio.NewReaderSize(c.conn, 256<<10)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if i%held == 0 {
			c.send("POSITION SET EARLIEST", "STREAM")
			skipPacket(b, c.in)
		}
		skipPacket(b, c.in)
	}
}

// BenchmarkDelivery times an append until the last client has the packet, and weighs idle clients.
// The weight includes the clients' own ends.
func BenchmarkDelivery(b *testing.B) {
	for _, count := range []int{1, 500} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			box, clients := benchBox(b), make([]*client, count)
			box.fill(1, benchSize, 1)
			before := memoryInUse()
			for i := range clients {
				conn := st.Dial(b, box.listener.Addr())
				clients[i] = &client{b, conn, bufio.NewReaderSize(conn, 512)}
				clients[i].stream()
			}
			var delays []time.Duration
			for b.Loop() {
				start := time.Now()
				box.fill(1, benchSize, 1)
				for _, c := range clients {
					skipPacket(b, c.in)
				}
				delays = append(delays, time.Since(start))
			}
			slices.Sort(delays)
			b.ReportMetric(float64(delays[len(delays)*99/100].Microseconds()), "p99-µs")
			b.ReportMetric((memoryInUse()-before)/(1<<20), "MiB")
		})
	}
}

func memoryInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse + stats.StackInuse)
}
