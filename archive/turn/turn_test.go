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

func TestLiveWorkGoesInOneRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, order := turn.NewQueue(1), make(chan turn.Length, 200)
		first, _ := q.Take(t.Context(), turn.Short)
		for i := range 101 {
			length := turn.Live
			if i == 0 {
				length = turn.Short
			}
			go func() {
				own, _ := q.Take(t.Context(), length)
				order <- length
				time.Sleep(turn.Slice)
				own.End()
			}()
			synctest.Wait()
		}
		first.End()
		ahead := 0
		for <-order == turn.Live {
			ahead++
		}
		if ahead != 51 {
			t.Errorf("%d live turns went ahead of the short one; want 51", ahead)
		}
		time.Sleep(time.Second)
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
