package turn_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive/turn"
)

func TestShortWorkGoesFirstAndLongWorkIsNotStarved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, order := turn.NewQueue(1), make(chan rune, 20)
		first, _ := q.Take(t.Context(), turn.Long)
		for _, name := range "LLLssssssss" {
			length := map[rune]turn.Length{'L': turn.Long, 's': turn.Short}[name]
			go func() {
				own, _ := q.Take(t.Context(), length)
				order <- name
				time.Sleep(turn.Slice)
				own.End()
			}()
			synctest.Wait()
		}
		time.Sleep(turn.Slice)
		first.End()
		var got strings.Builder
		for range 11 {
			got.WriteRune(<-order)
		}
		if want := "sssLsssLssL"; got.String() != want {
			t.Errorf("order = %s; want %s", &got, want)
		}
		time.Sleep(time.Second)
	})
}

func TestLiveWorkWaitsForNoOtherKind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := turn.NewQueue(1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, stuck := q.Take(ctx, turn.Long)
		_, first := q.Take(ctx, turn.Live)
		if _, second := q.Take(ctx, turn.Live); stuck != nil || first != nil || second == nil {
			t.Errorf("a long turn: %v; a live one: %v; one more: %v", stuck, first, second)
		}
	})
}

func TestAWaiterThatGivesUpLosesNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := turn.NewQueue(1)
		held, _ := q.Take(t.Context(), turn.Short)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := q.Take(ctx, turn.Short); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("a second turn: %v", err)
		}
		held.End()
		if _, err := q.Take(t.Context(), turn.Long); err != nil {
			t.Fatal(err)
		}
	})
}
