// Package batch carries records from a cursor to a socket in borrowed buffers, so that a client
// that is behind gets many in one write and a client that is idle holds no buffer at all.
package batch

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"
	"sync"

	"downlink/archive"
	"downlink/dds/core/budget"
)

const (
	// fullAt is enough to make the cost of a system call small.
	fullAt = 60 << 10
	// FullMemory is what a full batch usually takes.
	FullMemory = 80 << 10
	// A batch that has no buffer from the budget is full at smallAt.
	smallAt = budget.Small / 2
)

// A Batch is a run of encoded frames. Append a frame to Bytes, then call End.
type Batch struct {
	Bytes []byte
	ends  []int

	large  bool
	lender *budget.Budget // of the large buffer, if any
}

var small, large = sync.Pool{New: newBatch}, sync.Pool{New: newBatch}

func newBatch() any { return new(Batch) }

// Borrow returns an empty batch. It is small until Fill has much to put in it and the budget agrees.
func Borrow() *Batch { return small.Get().(*Batch) }

// BorrowLarge returns an empty batch whose FullMemory the caller has counted.
func BorrowLarge() *Batch {
	b := large.Get().(*Batch)
	b.Bytes, b.large = slices.Grow(b.Bytes, FullMemory), true
	return b
}

// enlarge moves b to a large buffer, if the budget has one.
func (b *Batch) enlarge(lender *budget.Budget) {
	if !lender.TakeBuffer(FullMemory) {
		return
	}
	other := BorrowLarge()
	other.Bytes, other.ends, other.lender = append(other.Bytes, b.Bytes...), append(other.ends, b.ends...), lender
	*b, *other = *other, *b
	other.Return()
}

// Return gives up b, which must not be used again.
func (b *Batch) Return() {
	b.lender.ReturnBuffer(FullMemory)
	*b = Batch{Bytes: b.Bytes[:0], ends: b.ends[:0]}
	switch size := cap(b.Bytes); {
	case size <= budget.Small:
		small.Put(b)
	case size >= FullMemory && size <= 2*FullMemory:
		large.Put(b)
	}
}

// End marks the end of a frame.
func (b *Batch) End() { b.ends = append(b.ends, len(b.Bytes)) }

// Count returns the number of frames.
func (b *Batch) Count() int { return len(b.ends) }

// Full reports whether b is worth sending without waiting for more.
func (b *Batch) Full() bool { return len(b.Bytes) >= fullAt || !b.large && len(b.Bytes) >= smallAt }

// Frames yields each frame.
func (b *Batch) Frames() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		start := 0
		for _, end := range b.ends {
			if !yield(b.Bytes[start:end]) {
				return
			}
			start = end
		}
	}
}

func (b *Batch) dropUnended() {
	end := 0
	if n := len(b.ends); n > 0 {
		end = b.ends[n-1]
	}
	b.Bytes = b.Bytes[:end]
}

// An Encoder adds the frames for one record, if it has any. It must not block or call the archive.
type Encoder func(*Batch, *archive.Record)

// Fill encodes records until b is full or, when it reports caughtUp, there are no more for now.
// Even after an error, b holds the frames of exactly the records that the cursor has passed.
func (b *Batch) Fill(ctx context.Context, cursor *archive.Cursor, encode Encoder) (caughtUp bool, err error) {
	err = cursor.Read(ctx, func(r *archive.Record) archive.Step {
		encode(b, r)
		if b.Full() && !b.large {
			b.enlarge(budget.From(ctx))
		}
		if b.Full() {
			return archive.TakeLast
		}
		return archive.Take
	})
	if errors.Is(err, archive.ErrFault) {
		b.dropUnended()
		return false, nil
	}
	if errors.Is(err, io.EOF) {
		return true, nil
	}
	return false, err
}

// Follow passes batches to send until ctx ends or something fails. It sleeps between appends.
// send is also given an empty batch when the cursor has only passed over records.
func Follow(ctx context.Context, cursor *archive.Cursor, encode Encoder, send func(*Batch) error) error {
	for {
		b := Borrow()
		caughtUp, err := b.Fill(ctx, cursor, encode)
		if sendErr := send(b); sendErr != nil {
			err = sendErr
		}
		b.Return()
		if caughtUp && err == nil {
			err = cursor.Wait(ctx)
		}
		if err != nil {
			return err
		}
	}
}
