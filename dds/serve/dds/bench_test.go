package dds_test

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"testing"

	"downlink/archive/dcp"
	"downlink/dds/wire"
)

// BenchmarkRetrieve times one pass over an archive by a client that only reads its replies.
func BenchmarkRetrieve(b *testing.B) {
	const count, bodySize = 200_000, 160
	box := newBox(b, briefHold)
	random := rand.New(rand.NewPCG(1, 2))
	for range count / 1000 {
		batch := make([]dcp.Message, 1000)
		for i := range batch {
			body := make([]byte, bodySize)
			for j := range body {
				body[j] = '@' + byte(random.IntN(64)) // pseudo-binary, as most platforms send
			}
			batch[i] = report(dcp.Address(random.IntN(43000)*2), string(body))
		}
		box.add(batch...)
	}
	for _, way := range []struct {
		name, criteria string
		kind           wire.Type
	}{
		{"n", "", wire.Block}, {"r", "", wire.ExtendedBlock}, {"r-single", "SINGLE: true", wire.ExtendedBlock}, {"f", "", wire.Message},
	} {
		b.Run(way.name, func(b *testing.B) {
			p, request, received := box.logIn("alice"), wire.Begin(nil, way.kind), 0
			b.ReportAllocs()
			for b.Loop() {
				p.search("DRS_UNTIL: now\n" + way.criteria)
				for {
					must(p.Write(request))
					_, reply, err := p.reader.Read(p, p.buffer)
					check(b, err)
					if bytes.HasPrefix(reply, []byte("?35,")) {
						break
					}
					received += wire.HeaderSize + len(reply)
				}
			}
			clients := box.clients.Clients()
			want(b, "messages sent", clients[len(clients)-1].Sent, uint64(b.N*count))
			b.ReportMetric(float64(b.N*count)/b.Elapsed().Seconds(), "messages/s")
			b.ReportMetric(float64(received)/float64(b.N*count), "bytes/message")
		})
	}
}

// BenchmarkWaitingClients reports the memory that a real-time client costs between messages.
// The figure includes the client's end of the socket.
func BenchmarkWaitingClients(b *testing.B) {
	const clients = 150
	inUse := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc + stats.StackInuse)
	}
	for b.Loop() {
		box := newBox(b, endlessHold)
		box.add(report(gauge, "a"))
		before := inUse()
		for range clients {
			p := box.logIn("alice")
			p.ask(wire.ExtendedBlock, "")
			p.send(wire.ExtendedBlock, "")
			p.buffer = nil
		}
		b.ReportMetric((inUse()-before)/clients, "bytes/client")
		box.stop()
	}
}
