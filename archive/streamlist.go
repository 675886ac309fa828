package archive

import (
	"context"
	"slices"
	"strings"

	"downlink/archive/internal/layout"
)

// A Stream is the records that share a DataLink stream name.
type Stream struct {
	Name        string
	First, Last StreamRecord
}

// A StreamRecord is one end of a stream. Its times are in Unix microseconds,
// which halves the memory that a long list takes.
type StreamRecord struct {
	Seq        uint64
	Start, End int64
}

// CountStreams returns how many streams the ring holds.
func (a *Archive) CountStreams(ctx context.Context) (int, error) {
	t := &a.streams
	t.mu.Lock()
	defer t.mu.Unlock()
	err := t.refresh(ctx, a)
	return len(t.goes) + len(t.named), err
}

// StreamNames returns the name of each stream on a line of its own, in no
// order. All callers share the text.
func (a *Archive) StreamNames(ctx context.Context) (string, error) {
	t := &a.streams
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.refresh(ctx, a); err != nil {
		return "", err
	}
	if t.names == nil {
		t.names = new(strings.Builder)
		for row := range t.rows {
			t.noteName(row.Kind, row.Number, row.Name)
		}
	}
	return t.names.String(), nil
}

// noteName adds a stream to the names, if anyone has asked for those.
func (t *streamTable) noteName(kind layout.Kind, number uint64, name string) {
	if t.names != nil {
		t.name = appendStreamName(t.name[:0], kind, number, name)
		t.names.Write(t.name)
		t.names.WriteByte('\n')
	}
}

// StreamSize is about how many bytes each stream takes in what Streams returns.
const StreamSize = 96

// Streams lists the streams by name.
func (a *Archive) Streams(ctx context.Context) ([]Stream, error) {
	streams, err := a.streams.list(ctx, a)
	slices.SortFunc(streams, func(a, b Stream) int { return strings.Compare(a.Name, b.Name) })
	if err != nil {
		return nil, err
	}
	return a.retention.Load().addStreams(ctx, streams)
}

func (t *streamTable) list(ctx context.Context, a *Archive) ([]Stream, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.refresh(ctx, a); err != nil {
		return nil, err
	}
	if err := t.findFirsts(ctx, a); err != nil {
		return nil, err
	}
	streams := make([]Stream, 0, len(t.goes)+len(t.named))
	for number, s := range t.goes {
		t.name = appendStreamName(t.name[:0], layout.KindGOES, number, "")
		streams = append(streams, Stream{string(t.name), StreamRecord(s.first), StreamRecord(s.last)})
	}
	for name, s := range t.named {
		streams = append(streams, Stream{name, StreamRecord(s.first), StreamRecord(s.last)})
	}
	return streams, nil
}
