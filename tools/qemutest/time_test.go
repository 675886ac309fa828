package qemutest

import (
	"fmt"
	"io"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed/feedtest"
)

func TestTimeWithoutANetwork(t *testing.T) {
	slow(t)
	c := flash(t, recipe(t, "qemu", "v1"))

	t.Log("from live messages")
	box := powerOn(t, c)
	box.setUp(samplesInput)
	box.Until("input", "waiting")
	began, then := time.Now(), time.Date(2030, 3, 4, 5, 6, 0, 0, time.UTC)
	for _, m := range feedtest.Messages(1, 70) {
		copy(m.Header[8:], then.Add(time.Since(began)).Format("06002150405"))
		check(t, trickle(box.feed, feedtest.Header([]dcp.Message{m})[0]))
		time.Sleep(3 * time.Second)
	}
	box.Until("time", `2030-03-04 05:(09|1).*\nfrom +live messages`)

	t.Log("from a GPS, which also sets the clock chip")
	box.Do("input remove /dev/ttyS0")
	box.Do("config set system.time.gps /dev/ttyS0")
	const sentence = "GPRMC,101100,A,4500.0,N,12300.0,W,0.0,0.0,070833,,"
	var sum byte
	for _, b := range []byte(sentence) {
		sum ^= b
	}
	go func(line io.Writer) {
		for range time.Tick(time.Second) {
			if _, err := fmt.Fprintf(line, "$%s*%02X\r\n", sentence, sum); err != nil {
				return
			}
		}
	}(box.feed)
	box.Until("time", `2033-08-07 10:1.*\nfrom +the GPS`)
	box.Do("config unset system.time.gps")
	box.Type("reboot\r")
	box.comeUp("v1", "A")
	box.Want("time", `2033-08-07 10:1.*\nfrom +the clock chip`)
}
