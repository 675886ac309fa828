package qemutest

import (
	"context"
	"flag"
	"net"
	"strconv"
	"testing"
	"time"

	"downlink/drivers/simulated"
)

var wear = flag.Duration("wear", 0, "how long TestCardWear measures")

// TestCardWear reads the guest kernel's counts for the whole disk, so that the file
// system's journal and metadata are included.
func TestCardWear(t *testing.T) {
	if *wear == 0 {
		t.Skip(`a measurement, left to "make card-wear"`)
	}
	// By TCP, since on a busy host the emulated serial port cannot carry the whole feed.
	port := freePort(t)
	box := powerOnWith(t, flash(t, recipe(t, "qemu", "v1")), "user,restrict=on,hostfwd=tcp:"+port+"-:18000")
	box.setUp("damsnt+listen://:18000?allow=private")
	box.waitForNetwork()
	feed := must(net.Dial("tcp", port))(t)
	defer feed.Close()
	ctx, stop := context.WithCancel(t.Context())
	feeding := make(chan error, 1)
	go func() { feeding <- simulated.New(1).Run(ctx, feed, simulated.RealRate) }()

	count := func() (messages, kib, flushes float64) {
		number := func(text string) float64 { return must(strconv.ParseFloat(text, 64))(t) }
		written := box.Want("system", `(\d+) KiB in (\d+) flushes`)
		return number(box.Want("archive", `^(\d+) messages`)[1]), number(written[1]), number(written[2])
	}
	time.Sleep(time.Minute) // for what the first boot wrote to reach the card
	start := time.Now()
	messages, kib, flushes := count()
	time.Sleep(*wear)
	days := time.Since(start).Hours() / 24
	messagesAfter, kibAfter, flushesAfter := count()
	stop()
	check(t, <-feeding)

	messages, kib, flushes = messagesAfter-messages, kibAfter-kib, flushesAfter-flushes
	perDay := kib * 1024 / days / 1e9
	t.Logf("in %v: %.0f messages, %.0f KiB written, %.0f flushes", *wear, messages, kib, flushes)
	t.Logf("in a day: %.0f messages, %.2f GB written (the aim is under 1), %.0f flushes", messages/days, perDay, flushes/days)
	t.Log(box.Run("system"))
	if messages/days < 0.9*simulated.RealRate*24*60*60 {
		t.Error("the box stored much less than the whole feed, so the figures are too low")
	}
}
