package qemutest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/client"
	"downlink/drivers/simulated"
	"downlink/tools/internal/satellite"
)

var coldDays = flag.Int("cold", 0, "millions of messages for TestColdSearches: about one for each day")

const readsGoal = 2 // for each message found

// TestColdSearches counts what a box that has just booted reads from its card.
func TestColdSearches(t *testing.T) {
	if *coldDays == 0 {
		t.Skip(`a measurement, left to "make cold-searches"`)
	}
	messages, size := *coldDays*1_000_000, int64(*coldDays+1)<<30/3
	c := flash(t, recipe(t, "qemu", "v1"))
	check(t, os.Truncate(string(c), cardSize+size))
	box := powerOn(t, c)
	box.setUp("")
	box.powerOff()

	meter, soFar := meterCard(t)
	var session *client.Client
	search := func(addresses []dcp.Address, want int) traffic {
		before, criteria := soFar(), ""
		for _, address := range addresses {
			criteria += fmt.Sprintf("DCP_ADDRESS: %v\n", address)
		}
		check(t, session.Search(t.Context(), criteria))
		for want > 0 {
			want -= len(must(session.Next(t.Context()))(t))
		}
		return soFar().since(before)
	}
	boot := func() traffic {
		box = powerOn(t, c, meter...)
		box.Wait("login: ") // and no further, since the console would read the archive too
		for deadline := time.Now().Add(5 * time.Minute); ; time.Sleep(100 * time.Millisecond) {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			var err error
			session, err = client.Dial(ctx, box.dds, client.Config{User: "guest", Plain: true})
			cancel()
			if err == nil {
				return soFar()
			}
			if time.Now().After(deadline) {
				t.Fatal(err)
			}
		}
	}
	empty := boot()
	check(t, session.Close())
	box.Type("\r")
	box.LogIn("admin", password)
	box.powerOff()

	held := map[dcp.Address]int{}
	c.replaceArchive(t, size, func(a *archive.Archive) {
		check(t, satellite.New(messages).Store(a, messages, func(m *dcp.Message) { held[m.Header.Address()]++ }))
	})
	start := boot().since(empty)
	defer session.Close()
	t.Logf("starting, beyond an empty archive: %.0f reads, %.1f MB", start.Reads, start.Read/1e6)
	for _, addresses := range [][]dcp.Address{{simulated.Address(1)}, satellite.List()} {
		found := 0
		for _, address := range addresses {
			found += held[address]
		}
		cost := search(addresses, found)
		each := cost.Reads / float64(found)
		t.Logf("%d platforms: %d messages, %.0f reads, %.1f MB, %.1f s; %.2f reads and %.1f KB for a message",
			len(addresses), found, cost.Reads, cost.Read/1e6, cost.took.Seconds(), each, cost.Read/1e3/float64(found))
		if each > readsGoal {
			t.Errorf("the goal of %d reads for a message is missed", readsGoal)
		}
	}
}
