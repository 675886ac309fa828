package archive

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"
)

// A packetKey is equal for the copies of one packet.
type packetKey struct {
	stream     string
	start, end int64
	digest     [sha256.Size]byte
}

func keyOfPacket(stream string, start, end time.Time, data []byte) packetKey {
	return packetKey{stream, start.UnixMicro(), end.UnixMicro(), sha256.Sum256(data)}
}

// MergePackets is WritePackets for a source that may bring a packet again. It drops those whose
// stream, times and data equal those of one that is held. After an error, Stored and Duplicates
// together count the packets before the one that failed.
func (a *Archive) MergePackets(ctx context.Context, packets []Packet) (tally Tally, err error) {
	if len(packets) == 0 {
		return tally, nil
	}
	a.mergingPackets.Lock()
	defer a.mergingPackets.Unlock()
	held, err := a.heldLike(ctx, packets)
	if err != nil {
		return tally, err
	}
	var fresh []Packet
	var places []int
	for i, p := range packets {
		if key := keyOfPacket(p.Stream, p.Start, p.End, p.Data); !held[key] {
			held[key], fresh, places = true, append(fresh, p), append(places, i)
		}
	}
	tally.Stored, err = a.WritePackets(fresh)
	tally.Duplicates = append(places, len(packets))[tally.Stored] - tally.Stored
	return tally, err
}

// heldLike returns the keys of the held packets that start when one of these does.
func (a *Archive) heldLike(ctx context.Context, packets []Packet) (map[packetKey]bool, error) {
	var names []string
	var times []int64
	for _, p := range packets {
		names, times = append(names, p.Stream), append(times, p.Start.UnixMicro(), p.End.UnixMicro())
	}
	slices.Sort(names)
	slices.Sort(times)
	sel := Selection{
		Kinds: Packets, Senders: &Senders{Names: slices.Compact(names)},
		Timed: Span{time.UnixMicro(times[0]), time.UnixMicro(times[len(times)-1])},
	}
	held := map[packetKey]bool{}
	err := a.Each(ctx, sel, func(r *Record) Step {
		start, end := r.Span()
		if _, wanted := slices.BinarySearch(times, start.UnixMicro()); wanted {
			held[keyOfPacket(string(r.Name()), start, end, r.raw.Data)] = true
		}
		return Take
	})
	return held, err
}
