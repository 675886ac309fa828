package server_test

import (
	"bytes"
	"math/rand/v2"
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
