package archive

import "sync"

// MaxStreams bounds each table of streams in memory. Records of further streams
// are stored and delivered, but the streams are not listed.
const MaxStreams = 200_000

// StreamMemory is the most bytes that a cursor keeps for Selection.Stream.
const StreamMemory = 16 << 10

// streamNumbers gives each stream a small number, so that a cursor can remember
// its verdict on a stream in two bits.
type streamNumbers struct {
	mu    sync.RWMutex
	epoch uint32 // rises when the numbers start again
	goes  map[uint64]uint32
	named map[string]uint32
}

// of returns the number of a GOES stream or, if name is not nil, of that one.
func (n *streamNumbers) of(goes uint64, name []byte) (number, epoch uint32) {
	find := func() (number uint32, ok bool) {
		if name == nil {
			number, ok = n.goes[goes]
		} else {
			number, ok = n.named[string(name)]
		}
		return number, ok
	}
	n.mu.RLock()
	number, ok := find()
	epoch = n.epoch
	n.mu.RUnlock()
	if ok {
		return number, epoch
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	number, ok = find()
	if ok {
		return number, n.epoch
	}
	if n.goes == nil || len(n.goes)+len(n.named) >= MaxStreams {
		n.epoch, n.goes, n.named = n.epoch+1, map[uint64]uint32{}, map[string]uint32{}
	}
	number = uint32(len(n.goes) + len(n.named))
	if name == nil {
		n.goes[goes] = number
	} else {
		n.named[string(name)] = number
	}
	return number, n.epoch
}

// streamVerdicts remembers what a Selection's Stream function said.
type streamVerdicts struct {
	epoch uint32
	bits  []byte // for each stream, whether it was asked and whether it passed
	name  []byte
}

func (v *streamVerdicts) passes(r *Record, numbers *streamNumbers, ask func([]byte) bool) bool {
	var name []byte
	if r.Kind() != GOES {
		// A copy, because the map must not fault while the numbers are locked.
		v.name = r.AppendStream(v.name[:0])
		name = v.name
	}
	number, epoch := numbers.of(r.streamNumber(), name)
	if epoch != v.epoch {
		v.epoch, v.bits = epoch, v.bits[:0]
	}
	at, shift := int(number/4), number%4*2
	if at >= StreamMemory {
		v.name = r.AppendStream(v.name[:0])
		return ask(v.name)
	}
	if at >= len(v.bits) {
		v.bits = append(v.bits, make([]byte, at+1-len(v.bits))...)
	}
	const asked, passed = 1, 2
	if v.bits[at]>>shift&asked == 0 {
		v.name = r.AppendStream(v.name[:0])
		v.bits[at] |= asked << shift
		if ask(v.name) {
			v.bits[at] |= passed << shift
		}
	}
	return v.bits[at]>>shift&passed != 0
}
