package e2e

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"downlink/dds/core/health"
	"downlink/dds/serve/dx"
	"downlink/hw/serial/serialtest"
	"downlink/tools/e2e/boxtest"
)

// serveInFleet starts a box that has links, and DX and DoDWAN ports.
func serveInFleet(t *testing.T, name string, links ...string) *boxtest.Box {
	text := fmt.Sprintf("name = %q\n[fleet]\nsecret = \"known to the whole fleet\"\ninterval = \"200ms\"\nlinks = [", name)
	for _, link := range links {
		text += fmt.Sprintf("%q,", link)
	}
	return boxtest.Serve(t, boxtest.NewData(t), "--config", boxtest.File(t, "box.toml", text+"]\n"),
		"--dx", "127.0.0.1:0", "--dodwan", "127.0.0.1:0", "--dodwan-ws", "127.0.0.1:0")
}

func awaitFleet(t *testing.T, box *boxtest.Box, want string) {
	t.Helper()
	boxtest.Eventually(t, "the fleet to be "+want, func() bool {
		var names []string
		for _, peer := range health.Section[dx.Peer]("fleet").In(box.Status()) {
			if !peer.Silent {
				names = append(names, peer.Name)
			}
		}
		return strings.Join(names, " ") == want
	})
}

// radioPair returns two serial ports that hear each other.
func radioPair(t *testing.T) (one, other string) {
	oneAir, one := serialtest.NewLine(t)
	otherAir, other := serialtest.NewLine(t)
	go func() { _, _ = io.Copy(oneAir, otherAir) }()
	go func() { _, _ = io.Copy(otherAir, oneAir) }()
	return "serial://" + one + "?baud=115200", "serial://" + other + "?baud=115200"
}

func TestBoxBehindARadioIsSeenAndMissed(t *testing.T) {
	hillRadio, relayRadio := radioPair(t)
	office := serveInFleet(t, "office")
	hill := serveInFleet(t, "hill top", hillRadio)
	serveInFleet(t, "relay", relayRadio, "tcp://"+office.Address("dx"))
	serveInFleet(t, "one-way", "udp://"+office.Address("dx"))
	awaitFleet(t, office, "HILL-TOP ONE-WAY RELAY")
	awaitFleet(t, hill, "OFFICE ONE-WAY RELAY")
	if text := string(boxtest.Run(t, "status", "--data", office.Data)); !strings.Contains(text, "HILL-TOP") {
		t.Errorf("the status does not show the fleet:\n%s", text)
	}

	hill.Kill()
	boxtest.Eventually(t, "the alarm", func() bool {
		return slices.ContainsFunc(office.Status().Alarms, func(a health.Alarm) bool { return a.Part == "fleet" && a.Subject == "HILL-TOP" })
	})
}

func TestDoDWANClientRunsEveryCommand(t *testing.T) {
	script, box := nodeScript(t, "dodwan.js"), serveInFleet(t, "here")
	boxtest.Run(t, "import", "--data", box.Data, boxtest.File(t, "report", "CE12345626076123124G45+0NN049EDR00009stage 4.2"))
	for _, url := range []string{"tcp://" + box.Address("dodwan"), "ws://" + box.Address("dodwan-ws") + "/any-path"} {
		runClient(t, "node", script, "commands", url, "HERE", "dcp-1")
	}
}

func TestPublishedMessageReachesAnotherBoxOnce(t *testing.T) {
	script, far := nodeScript(t, "dodwan.js"), serveInFleet(t, "far")
	far.Stop()
	near := serveInFleet(t, "near", "tcp://"+far.Address("dx"))
	runClient(t, "node", script, "publish", "tcp://"+near.Address("dodwan"), "while-apart")
	near.Kill()

	far.Start()
	subscriber := startClient(t, "node", script, "await", "ws://"+far.Address("dodwan-ws"), "NEAR", "while-apart", "after-restart")
	subscriber.awaitOutput(t, "ready")
	near.Start()
	subscriber.awaitOutput(t, "while-apart")
	near.Kill()
	near.Start()
	runClient(t, "node", script, "publish", "tcp://"+near.Address("dodwan"), "after-restart")
	subscriber.awaitOutput(t, "after-restart")
	near.Kill()
	if err := subscriber.Wait(); err != nil {
		t.Fatal(err)
	}
}
