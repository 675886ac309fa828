package archive

import (
	"context"
	"errors"
	"time"

	"downlink/archive/internal/layout"
)

const (
	// An archive of this size or more saves its table of streams, in at most
	// so many bytes. A smaller one is scanned quickly enough.
	streamsFileFrom = 512 << 20
	maxStreamsFile  = 8 << 20
)

func (t *streamTable) load(a *Archive) {
	empty := func() { t.goes, t.named = map[uint64]streamEnds{}, map[string]*namedStream{} }
	empty()
	file, err := a.dir.ReadFile(layout.StreamsName)
	if err == nil {
		t.saved, err = layout.DecodeStreams(file, func(row layout.StreamRow) {
			ends := streamEnds{row.First, row.Last}
			if row.Kind == layout.KindGOES {
				t.goes[row.Number] = ends
			} else {
				t.named[string(appendStreamName(nil, row.Kind, 0, row.Name))] = &namedStream{ends, row.Kind, row.Name}
			}
		})
	}
	if err != nil || t.saved > a.Newest() {
		t.saved = 0
		empty()
	}
	t.cursor = a.Cursor(Selection{Kinds: streamKinds, After: max(t.saved, a.lastDropped()), ShowReplaced: true})
}

// SaveStreams brings the table of streams up to date and saves it, so that no client
// has to wait for a long scan. To spare the card, it does nothing until there is a
// good deal to save.
func (a *Archive) SaveStreams(ctx context.Context) error {
	const worthSaving = 2 * layout.MaxRecords
	t := &a.streams
	t.mu.Lock()
	defer t.mu.Unlock()
	if a.Stats().Size < streamsFileFrom {
		return nil
	}
	if t.cursor == nil {
		t.load(a)
	}
	if a.Behind(t.saved) < worthSaving {
		return nil
	}
	if err := t.refresh(ctx, a); err != nil && ctx.Err() == nil {
		return err
	}
	// The table must not name a record that a power cut could still take.
	if err := a.Flush(); err != nil {
		return err
	}
	t.saved = t.cursor.Position()
	file := layout.EncodeStreams(t.saved, t.rows)
	if len(file) > maxStreamsFile {
		return nil
	}
	a.counts.bytesWritten.Add(uint64(len(file)))
	return a.dir.WriteFile(layout.StreamsName, file)
}

// saveStreamsBriefly saves as much of the table as a stop can wait for.
func (a *Archive) saveStreamsBriefly() {
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	if err := a.SaveStreams(ctx); err != nil && !errors.Is(err, ErrClosed) {
		a.log.Warn("cannot save the table of streams; it will be built again", "error", err)
	}
}
