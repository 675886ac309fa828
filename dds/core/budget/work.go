package budget

import (
	"context"
	"errors"
	"iter"
	"time"

	"downlink/archive/turn"
)

// Work runs work when its turn comes. size is how many bytes it has to go through: work on a Small
// input goes first. It must end within some tenths of a second, and must not wait for a client,
// scan the archive or call Work.
func Work(ctx context.Context, size int, work func() error) error {
	if b := From(ctx); b != nil {
		own, err := b.work.Take(ctx, LengthOf(size))
		if err != nil {
			return err
		}
		defer own.End()
	}
	return work()
}

// LengthOf returns the queue, short or long, in which work of the given size waits.
func LengthOf(size int) turn.Length {
	if size > Small {
		return turn.Long
	}
	return turn.Short
}

// Errand runs work that can be neither paused nor stopped, such as a search of every list. One
// errand runs at a time, apart from other work. When ctx ends its result is no longer awaited, so
// it must change nothing.
func Errand[T any](ctx context.Context, work func() (T, error)) (result T, err error) {
	b := From(ctx)
	if b == nil {
		return work()
	}
	own, err := b.errands.Take(ctx, turn.Short)
	if err != nil {
		return result, err
	}
	var made T
	done := make(chan error, 1)
	go func() {
		defer own.End()
		var err error
		made, err = work()
		done <- err
	}()
	select {
	case err = <-done:
		return made, err
	case <-ctx.Done():
		return result, ctx.Err()
	}
}

// ErrTooSlow is returned by Each.
var ErrTooSlow = errors.New("the work takes too long")

// Each visits the items in as many turns as that takes. It fails with ErrTooSlow once its own
// turns have lasted longer than limit.
func Each[T any](ctx context.Context, items iter.Seq[T], limit time.Duration, visit func(T)) error {
	b := From(ctx)
	var record turn.Record
	var own turn.Turn
	var began time.Time // zero between turns
	pause := func() {
		if !began.IsZero() {
			if b != nil {
				record.Note(own.Spent())
				own.End()
			}
			limit -= time.Since(began)
			began = time.Time{}
		}
	}
	defer pause()
	for item := range items {
		if began.IsZero() {
			err := ctx.Err()
			if limit < 0 {
				err = ErrTooSlow
			} else if b != nil {
				own, err = b.work.Take(ctx, record.Length())
			}
			if err != nil {
				return err
			}
			began = time.Now()
		}
		visit(item)
		if time.Since(began) >= turn.Slice {
			pause()
		}
	}
	return nil
}
