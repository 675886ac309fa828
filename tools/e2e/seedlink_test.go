package e2e

import (
	"testing"

	"downlink/archive/dcp/dcptest"
	"downlink/tools/e2e/boxtest"
)

func TestSeisplotjsReadsBySeedLink(t *testing.T) {
	box := boxtest.Serve(t, boxtest.NewData(t), "--datalink", "127.0.0.1:0", "--seedlink", "127.0.0.1:0")
	boxtest.Run(t, "import", "--data", box.Data, dcptest.Shared(t, "samples/miniseed/reference-testdata-text.mseed2"))
	client := startClient(t, "node", nodeScript(t, "seedlink.js"), box.Address("datalink"), box.Address("seedlink"), "36")
	boxtest.Eventually(t, "both clients to stream", func() bool {
		clients := box.Status().Clients
		return len(clients) == 2 && clients[0].Position > 0 && clients[1].Position > 0
	})
	boxtest.Run(t, "import", "--data", box.Data, dcptest.Shared(t, "samples/miniseed/testdata-3channel-signal.mseed2"))
	if err := client.Wait(); err != nil {
		t.Fatal(err)
	}
	mustHold(t, "what it got", client.output.String(), `"ids":["FDSN:IU_COLA_00_L_H_Z/MSEED"]`, "IU.COLA.00.LHZ 2010-02-27T06:50:00.0")
}
