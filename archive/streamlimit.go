package archive

import (
	"context"
	"fmt"

	"downlink/archive/dcp"
	"downlink/archive/internal/layout"
)

// admit counts a stream that a client is about to write to. It needs t.mu.
func (t *streamTable) admit(a *Archive, name []byte, isHeld func() bool) error {
	if _, ok := t.written[string(name)]; ok {
		return nil
	}
	limit := a.writer.policy.Load().ClientStreams
	if t.written == nil || len(t.written) >= limit && t.counted != a.lastDropped() {
		if err := t.refresh(context.Background(), a); err != nil {
			return err
		}
		t.written, t.counted = map[string]struct{}{}, t.pruned
		for name, s := range t.named {
			if s.kind == layout.KindPacket {
				t.written[name] = struct{}{}
			}
		}
	}
	if isHeld() {
		return nil
	}
	if len(t.written) >= limit || t.isFull() {
		return fmt.Errorf("%w: clients may make %d, and %q would be another", ErrStreams, limit, name)
	}
	t.written[string(name)] = struct{}{}
	return nil
}

// admitPackets returns how many of the packets, from the first, may be written.
func (a *Archive) admitPackets(packets []Packet) (int, error) {
	t := &a.streams
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range packets {
		stream := packets[i].Stream
		if _, ok := t.written[stream]; ok {
			continue
		}
		if err := t.admit(a, []byte(stream), func() bool { return t.named[stream] != nil }); err != nil {
			return i, err
		}
	}
	return len(packets), nil
}

func (a *Archive) admitMessages(msgs []dcp.Message) error {
	t := &a.streams
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.refresh(context.Background(), a); err != nil {
		return err
	}
	var name []byte
	for i := range msgs {
		kind, number := layout.KindOther, uint64(0)
		if msgs[i].IsGOES() {
			kind, number = layout.KindGOES, goesStream(&msgs[i].Header)
		}
		name = appendStreamName(name[:0], kind, number, msgs[i].Platform)
		if err := t.admit(a, name, func() bool { return t.goes[number].last.Seq != 0 || t.named[string(name)] != nil }); err != nil {
			return err
		}
	}
	return nil
}
