package e2e

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/dds/client"
	"downlink/dds/core/health"
	"downlink/drivers/feed/feedtest"
	"downlink/hw/serial/serialtest"
	"downlink/tools/e2e/boxtest"
)

func waitForLink(t *testing.T, box *boxtest.Box) {
	boxtest.Eventually(t, "the input's link", func() bool {
		state := box.Status().Inputs[0].State
		return state != health.Connecting && state != health.Down
	})
}

func waitForMessages(t *testing.T, box *boxtest.Box, n int) {
	t.Helper()
	boxtest.Eventually(t, "the messages to be stored", func() bool { return box.Status().Archive.Messages >= uint64(n) })
}

func TestSamplesFromASerialPortToDDS(t *testing.T) {
	for i, sample := range feedtest.Samples {
		t.Run(filepath.Base(sample.Name), func(t *testing.T) {
			recording, random := dcptest.ReadShared(t, sample.Name), rand.New(rand.NewPCG(uint64(i), 0))
			line, port := serialtest.NewLine(t)
			box := boxtest.Serve(t, boxtest.NewData(t), "--input", "header+serial://"+port+"?baud=115200")
			waitForLink(t, box)
			for len(recording) > 0 {
				n := min(1+random.IntN(300), len(recording))
				if _, err := line.Write(recording[:n]); err != nil {
					t.Fatal(err)
				}
				recording = recording[n:]
			}
			waitForMessages(t, box, sample.Messages)
			if digest := dcptest.Digest(boxtest.Run(t, "get", box.Address("dds"), "--user", boxtest.Guest)); digest != sample.Digest {
				t.Errorf("digest %s; want %s", digest, sample.Digest)
			}
		})
	}
}

func TestCaptureOfARunningInputReplays(t *testing.T) {
	line, port := serialtest.NewLine(t)
	box := boxtest.Serve(t, boxtest.NewData(t), "--input", "damsnt+serial://"+port+"?baud=115200&name=roof")
	waitForLink(t, box)
	path := filepath.Join(t.TempDir(), "site.pcapng")
	capture := boxtest.Command(t, "capture", "roof", path, "--data", box.Data, "--limit", "64KiB")
	if err := capture.Start(); err != nil {
		t.Fatal(err)
	}
	done := make(chan error, 1)
	go func() { done <- capture.Wait() }()
	sent := 0
	boxtest.Eventually(t, "the capture to fill", func() bool {
		for _, frame := range feedtest.DAMSNT(feedtest.Messages(uint64(sent), 20)) {
			if _, err := line.Write(frame); err != nil {
				t.Fatal(err)
			}
		}
		sent += 20
		return len(done) > 0
	})
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	waitForMessages(t, box, sent)
	replay := t.TempDir()
	boxtest.Try(t, "", "import", "--data", replay, "--size", "1MiB", path) // the limit may have cut the last message
	if got := boxtest.Run(t, "dump", "--data", replay); len(got) < 20_000 || !bytes.Contains(boxtest.Run(t, "dump", "--data", box.Data), got) {
		t.Errorf("the capture replays to %d bytes, which the box did not receive in that order", len(got))
	}
}

// freeAddress returns a loopback address on which nothing listens just now.
func freeAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// send dials a box's listen input, and writes messages to it as DAMS-NT.
func send(t *testing.T, address string, msgs []dcp.Message) {
	t.Helper()
	var conn net.Conn
	boxtest.Eventually(t, "the input to listen", func() bool {
		conn, _ = net.Dial("tcp", address)
		return conn != nil
	})
	defer conn.Close()
	if _, err := conn.Write(bytes.Join(feedtest.DAMSNT(msgs), nil)); err != nil {
		t.Fatal(err)
	}
}

func sortedMessages(t *testing.T, dump []byte) (all []string) {
	for len(dump) > 0 {
		m, rest, err := dcp.Parse(dump)
		if err != nil {
			t.Fatal(err)
		}
		m.Header.SetSource("")
		all, dump = append(all, string(m.AppendData(nil))), rest
	}
	slices.Sort(all)
	return all
}

func TestTwoBoxesWithLossyFeedsEndWithTheSameSet(t *testing.T) {
	msgs, random := feedtest.Messages(1, 3000), rand.New(rand.NewPCG(1, 0))
	feeds, servers := [2]string{freeAddress(t), freeAddress(t)}, [2]string{freeAddress(t), freeAddress(t)}
	var boxes [2]*boxtest.Box
	for i := range boxes {
		boxes[i] = boxtest.Serve(t, boxtest.NewData(t), "--dds", servers[i],
			"--input", "damsnt+listen://"+feeds[i], "--input", "dds://"+boxtest.Guest+"@"+servers[1-i])
	}
	heardBy := func(i int, msgs []dcp.Message) {
		before := boxes[i].Status().Inputs[0]
		send(t, feeds[i], msgs)
		boxtest.Eventually(t, "the feed to be taken in", func() bool {
			now := boxes[i].Status().Inputs[0]
			return now.Good+now.Damaged >= before.Good+before.Damaged+uint64(len(msgs))
		})
	}

	var lossy [2][]dcp.Message
	for _, m := range msgs[:1000] {
		for i, missedBy := 0, random.IntN(4); i < 2; i++ {
			if i != missedBy {
				lossy[i] = append(lossy[i], m)
			}
		}
	}
	heardBy(0, lossy[0])
	heardBy(1, lossy[1])
	boxes[0].Stop()
	heardBy(1, msgs[1000:2000])
	boxes[0].Start()
	boxes[1].Kill()
	heardBy(0, msgs[1900:])
	boxes[1].Start()

	want := sortedMessages(t, feedtest.Data(msgs...))
	for _, box := range boxes {
		waitForMessages(t, box, len(msgs))
		if got := sortedMessages(t, boxtest.Run(t, "dump", "--data", box.Data)); !slices.Equal(got, want) {
			t.Errorf("a box holds %d messages, not the %d that were sent", len(got), len(want))
		}
	}
}

func TestSilentBoxSendsLiveClientsAwayButServesHistory(t *testing.T) {
	feed := freeAddress(t)
	settings := boxtest.File(t, "site.toml", "silence = '1s'\ninput = ['damsnt+listen://"+feed+"?name=roof&silence=1s']")
	box := boxtest.Serve(t, boxtest.NewData(t), "--config", settings)
	send(t, feed, feedtest.Messages(1, 10))
	waitForMessages(t, box, 10)
	boxtest.Eventually(t, "the alarm", func() bool { return len(box.Status().Alarms) == 1 })

	c, err := client.Dial(t.Context(), box.Address("dds"), client.Config{User: boxtest.Guest})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	got := 0
	for _, err = range c.Messages(t.Context()) {
		if err == nil {
			got++
		}
	}
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Code != 48 || got != 10 {
		t.Errorf("got %d messages and then %v; want 10 and error 48", got, err)
	}
	boxtest.Eventually(t, "the outage to be on record", func() bool {
		text, _ := os.ReadFile(filepath.Join(box.Data, "outages.json"))
		return strings.Contains(string(text), `"input":"roof"`)
	})
}
