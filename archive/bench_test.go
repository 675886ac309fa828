package archive_test

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
)

const platforms = 43_000

// satellite appends messages as the whole satellite would send them, 12 a second.
func satellite(b *testing.B, a *archive.Archive, from, to int) {
	batch := make([]dcp.Message, 0, 200)
	template := specimens()[0]
	template.HasSequence, template.HeardAddress, template.Relayed = false, 0, time.Time{}
	body := make([]byte, 400)
	for n := from; n < to; n++ {
		m, at := template, epoch.Add(time.Duration(n/12)*time.Second)
		m.Body, m.CarrierStart, m.CarrierStop = body[:34+n%367], at, at.Add(3*time.Second)
		m.Header = dcp.HeaderFields{Address: dcp.Address(n % platforms * 2048), Time: at, Channel: n % platforms % 266, Length: len(m.Body)}.Header()
		batch = append(batch, m)
		if len(batch) == cap(batch) || n == to-1 {
			add(b, a, batch...)
			batch = batch[:0]
		}
	}
}

func reportRate(b *testing.B, messages int) {
	b.ReportMetric(float64(messages)/b.Elapsed().Seconds(), "messages/s")
}

func BenchmarkAppend(b *testing.B) {
	a := open(b, disk.At(b.TempDir()), archive.Options{Size: 2 << 30})
	b.ReportAllocs()
	b.ResetTimer()
	satellite(b, a, 0, b.N)
	reportRate(b, b.N)
}

var millions = flag.Int("millions", 1, "millions of messages for BenchmarkFull: about one for each day")

func BenchmarkFull(b *testing.B) {
	dir := disk.At(b.TempDir())
	a := open(b, dir, archive.Options{Size: int64(1+*millions) << 30})
	satellite(b, a, 0, *millions*1_000_000)
	scan := func(sel archive.Selection) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			var buffer []byte
			messages := 0
			for b.Loop() {
				check(b, a.Each(b.Context(), sel, func(r *archive.Record) archive.Step {
					buffer, messages = r.AppendData(buffer[:0]), messages+1
					return archive.Take
				}))
			}
			reportRate(b, messages)
		}
	}
	b.Run("scan", scan(archive.Selection{}))
	b.Run("one platform", scan(archive.Selection{Senders: &archive.Senders{Addresses: []dcp.Address{2048}}}))
	var list archive.Senders
	for n := range 130 {
		list.Addresses = append(list.Addresses, dcp.Address(2048*(1+300*n)))
	}
	b.Run("list", scan(archive.Selection{Senders: &list}))
	// The writer is still open, so this start is that after a crash.
	b.Run("start", func(b *testing.B) {
		for b.Loop() {
			check(b, must(archive.Open(dir, archive.Options{ReadOnly: true})).Close())
		}
		before := heapInUse()
		view := open(b, dir, archive.Options{ReadOnly: true})
		b.ReportMetric((heapInUse()-before)/1024, "heap-KiB")
		b.ReportMetric(float64(view.Stats().Used)/(1<<30), "archive-GiB")
	})
}

func heapInUse() float64 {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return float64(memory.HeapAlloc)
}
