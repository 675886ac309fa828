package follow

import (
	"context"
	"hash/crc32"

	"downlink/archive"
)

// A witness is a message of this box's archive. It is saved with a position, which is
// worth nothing beside any other archive.
type witness struct {
	Seq      uint64 `json:"seq"`
	Checksum uint32 `json:"checksum"`
}

func witnessOf(r *archive.Record) witness {
	return witness{r.Seq, crc32.ChecksumIEEE(r.AppendData(nil))}
}

// newestWitness returns the zero witness if a is nil or holds no message.
func newestWitness(a *archive.Archive) (w witness, err error) {
	if a == nil {
		return w, nil
	}
	err = a.EachOfLast(context.Background(), archive.Selection{ShowReplaced: true}, 1, func(r *archive.Record) archive.Step {
		w = witnessOf(r)
		return archive.TakeLast
	})
	return w, err
}

// contradictedBy reports whether a has never reached w's number, or holds another record under it.
// A record that is merely gone proves nothing, and to start afresh then would bring back
// what the ring has evicted.
func (w witness) contradictedBy(a *archive.Archive) (other bool, err error) {
	if a == nil || w.Seq == 0 {
		return false, nil
	}
	if w.Seq > a.Newest() {
		return true, nil
	}
	if w.Seq < a.Stats().OldestSeq {
		return false, nil // asking for it would count as a reader that the ring overtook
	}
	only := archive.Selection{Kinds: archive.Messages | archive.Packets | archive.Publication, After: w.Seq - 1, Through: w.Seq, ShowReplaced: true}
	err = a.Each(context.Background(), only, func(r *archive.Record) archive.Step {
		other = witnessOf(r) != w
		return archive.TakeLast
	})
	return other, err
}
