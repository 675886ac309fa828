package budget_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"downlink/dds/core/budget"
)

type client struct{ dropped atomic.Bool }

func (c *client) Drop(string) { c.dropped.Store(true) }

func TestLargeClaimsLeaveRoomForEverydayClients(t *testing.T) {
	b := budget.New()
	ctx := budget.With(t.Context(), b)
	var claims []*budget.Claim
	var err error
	for err == nil {
		claims = append(claims, budget.NewClaim(ctx))
		err = claims[len(claims)-1].Set(1 << 20)
	}
	if len(claims) != 34 || !errors.Is(err, budget.ErrBusy) || b.Counters()[0].Value != 1 {
		t.Errorf("claim %d was refused with %v; want the 34th", len(claims), err)
	}
	if err := errors.Join(b.Admit(budget.ConnMemory), budget.NewClaim(ctx).Set(20<<10)); err != nil {
		t.Errorf("an everyday client: %v", err)
	}
	claims[0].Release()
	claims[1].Release()
	if err := claims[33].Set(1 << 20); err != nil {
		t.Errorf("after a release: %v", err)
	}
}

func TestTheLongestStalledWriterMakesWay(t *testing.T) {
	b := budget.New()
	var clients [4]client
	b.BeginWrite(&clients[0], 6<<20).End()
	first := b.BeginWrite(&clients[1], 6<<20)
	b.BeginWrite(&clients[2], 6<<20)
	b.BeginWrite(&clients[3], 6<<20)
	first.End()
	b.BeginWrite(new(client), 1<<20)
	for i := range clients {
		if got := clients[i].dropped.Load(); got != (i == 1) {
			t.Errorf("client %d was dropped: %v", i, got)
		}
	}
}

func TestASlowRequestIsDroppedOnlyWhenAnotherWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New()
		var slow, prompt client
		connection, closeConnection := context.WithCancel(t.Context())
		_, _ = b.AwaitRoom(connection, &slow, 2<<20)
		arrived, _ := b.AwaitRoom(t.Context(), &prompt, 2<<20)
		arrived.Filled()
		time.Sleep(time.Minute)
		if slow.dropped.Load() {
			t.Fatal("it was dropped though nobody waited")
		}
		var admitted atomic.Bool
		go func() {
			room, _ := b.AwaitRoom(t.Context(), new(client), 1<<20)
			admitted.Store(true)
			room.Free()
		}()
		time.Sleep(4 * time.Second)
		if !slow.dropped.Load() || prompt.dropped.Load() || admitted.Load() {
			t.Errorf("dropped: slow %v, prompt %v; the third is in: %v", slow.dropped.Load(), prompt.dropped.Load(), admitted.Load())
		}
		closeConnection()
		synctest.Wait()
		if !admitted.Load() {
			t.Error("the room of a closed connection was not freed")
		}
	})
}

func TestEachGivesWayAndGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := budget.With(t.Context(), budget.New())
		visited, result := 0, make(chan error)
		go func() {
			result <- budget.Each(ctx, slices.Values(make([]int, 1000)), time.Second, func(int) {
				visited++
				time.Sleep(10 * time.Millisecond)
			})
		}()
		time.Sleep(105 * time.Millisecond)
		began := time.Now()
		if err := budget.Work(ctx, 0, func() error { return nil }); err != nil || time.Since(began) > 10*time.Millisecond {
			t.Errorf("short work waited %v: %v", time.Since(began), err)
		}
		if err := <-result; !errors.Is(err, budget.ErrTooSlow) || visited != 101 {
			t.Errorf("after %d items: %v", visited, err)
		}
	})
}
