package dcap

import (
	"context"
	"hash/crc32"
	"sort"
	"syscall"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/serve/internal/batch"
)

var errOvertaken = fail(syscall.ESTALE, "the archive no longer holds this part of the file as it was when it was opened")

// An hour is a view of the messages that had arrived in one hour when it was opened. It keeps no
// copy: it notes where each chunk lies, and makes the chunk again when it is read. A checksum
// catches whatever could make that differ, be it eviction, damage or the setting of the clock.
type hour struct {
	archive   *archive.Archive
	selection archive.Selection
	info      info
	chunks    []chunk

	memory *budget.Claim
	cached *batch.Batch
	holds  int // which chunk is cached
}

type chunk struct {
	after uint64 // sequence number
	end   int64  // offset in the file
	sum   uint32
}

func (t tree) openHour(ctx context.Context, name string) (_ file, err error) {
	p, ok := parsePeriod(name)
	if !ok || !p.isHour() {
		if _, err := t.stat(ctx, name); err != nil {
			return nil, err
		}
		return nil, fail(syscall.EISDIR, "Is a directory")
	}
	h := &hour{archive: t.archive, selection: p.selection(), info: info{path: name, mode: 0o444}}
	h.selection.Through = t.archive.Newest()
	if h.selection.Through == 0 {
		return nil, errNoSuchFile
	}
	h.memory = budget.NewClaim(ctx)
	if err := h.memory.Set(batch.FullMemory); err != nil {
		return nil, fail(syscall.EBUSY, "%v", err)
	}
	defer func() {
		if err != nil {
			h.close()
		}
	}()
	cursor := t.archive.Cursor(h.selection)
	for last := false; !last; {
		after := cursor.Position()
		if len(h.chunks) == 0 {
			after = 0 // the eviction of earlier hours is no loss to this reader
		}
		b, err := h.fill(ctx, cursor)
		last = !b.Full()
		if b.Count() > 0 {
			h.info.size += int64(len(b.Bytes))
			h.chunks = append(h.chunks, chunk{after, h.info.size, crc32.ChecksumIEEE(b.Bytes)})
		}
		b.Return()
		if err != nil {
			return nil, err
		}
	}
	if len(h.chunks) == 0 {
		return nil, errNoSuchFile
	}
	return h, nil
}

// fill returns the next chunk, in a batch that the caller must return.
func (h *hour) fill(ctx context.Context, cursor *archive.Cursor) (b *batch.Batch, err error) {
	b = batch.BorrowLarge()
	for caughtUp := false; !caughtUp && !b.Full() && err == nil; {
		caughtUp, err = b.Fill(ctx, cursor, func(b *batch.Batch, r *archive.Record) {
			b.Bytes = r.AppendData(b.Bytes)
			b.End()
			h.info.noteArrival(r)
		})
	}
	return b, err
}

func (h *hour) describe() info { return h.info }

func (h *hour) read(ctx context.Context, offset int64) ([]byte, error) {
	i := sort.Search(len(h.chunks), func(i int) bool { return h.chunks[i].end > offset })
	c, start := h.chunks[i], int64(0)
	if i > 0 {
		start = h.chunks[i-1].end
	}
	if h.cached == nil || h.holds != i {
		h.dropCache()
		sel := h.selection
		sel.After = c.after
		b, err := h.fill(ctx, h.archive.Cursor(sel))
		if err == nil && (int64(len(b.Bytes)) != c.end-start || crc32.ChecksumIEEE(b.Bytes) != c.sum) {
			err = errOvertaken
		}
		if err != nil {
			b.Return()
			return nil, err
		}
		h.cached, h.holds = b, i
	}
	return h.cached.Bytes[offset-start:], nil
}

func (h *hour) close() {
	h.dropCache()
	h.memory.Release()
}

func (h *hour) dropCache() {
	if h.cached != nil {
		h.cached.Return()
		h.cached = nil
	}
}
