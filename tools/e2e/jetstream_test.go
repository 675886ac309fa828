package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/dds/core/listener"
	"downlink/tools/e2e/boxtest"
)

// startNATS runs one server with more lines of configuration, and makes a stream on it.
func startNATS(t *testing.T, more string, stream jetstream.StreamConfig, options ...nats.Option) *cluster {
	address := freeAddresses(t, 1)[0]
	text := fmt.Sprintf("listen: %q\njetstream {store_dir: %q, domain: hub}\n%s\n", address, t.TempDir(), more)
	startClient(t, natsServer(t), "-c", boxtest.File(t, "nats.conf", text))
	c := &cluster{t: t, urls: []string{"nats://" + address}}
	boxtest.Eventually(t, "the server to start", func() bool {
		var err error
		c.conn, err = nats.Connect(c.urls[0], options...)
		return err == nil
	})
	t.Cleanup(c.conn.Close)
	var err error
	c.js, err = jetstream.New(c.conn)
	if err != nil {
		t.Fatal(err)
	}
	stream.Name, stream.Subjects = "GOES", []string{"goes.>"}
	c.stream, err = c.js.CreateStream(t.Context(), stream)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *cluster) boxWith(keys string) *boxtest.Box {
	text := fmt.Sprintf("[forward]\nservers = [%q]\nsubject = \"goes\"\n%s\n", c.urls[0], keys)
	return boxtest.Serve(c.t, boxtest.NewData(c.t), "--config", boxtest.File(c.t, "box.toml", text))
}

func messageAt(address dcp.Address, second int, body string) string {
	sent := time.Date(2026, 3, 17, 12, 0, second, 0, time.UTC)
	header := dcp.HeaderFields{Address: address, Time: sent, Channel: 49, Length: len(body)}.Header()
	return string(header[:]) + body
}

func awaitAlarm(t *testing.T, box *boxtest.Box, text string) {
	t.Helper()
	boxtest.Eventually(t, "an alarm that says "+text, func() bool {
		return strings.Contains(strings.ToLower(fmt.Sprint(box.Status().Alarms)), strings.ToLower(text))
	})
}

func TestForwarderSkipsWhatIsRefusedForGood(t *testing.T) {
	c := startNATS(t, "max_payload: 4000", jetstream.StreamConfig{MaxMsgSize: 1000})
	box := c.boxWith("")
	first, last := messageAt(2, 0, "first"), messageAt(2, 30, "last")
	tooLarge := messageAt(2, 10, strings.Repeat("x", 2000)) + messageAt(4, 20, strings.Repeat("x", 5000))
	boxtest.Run(t, "import", "--data", box.Data, boxtest.File(t, "mixed.dcp", first+tooLarge+last))
	c.awaitMessages(2)
	awaitAlarm(t, box, "refused 2 messages for good")
	c.checkHoldsOnce([]byte(first + last))
}

func TestForwarderUsesTLSALogInAndADomain(t *testing.T) {
	dir := disk.At(t.TempDir())
	pair, err := listener.OwnCertificate(dir, "127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	certificate := dir.Join("certificate.pem")
	keyFile := boxtest.File(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	secure := fmt.Sprintf("tls {cert_file: %q, key_file: %q}\n", certificate, keyFile)
	trust := fmt.Sprintf("ca = %q\n", certificate)
	logIns := []struct {
		server, keys string
		option       nats.Option
	}{
		{"user: box, password: right", "user = \"box\"\npassword = \"right\"\n", nats.UserInfo("box", "right")},
		{"token: right", "token = \"right\"\n", nats.Token("right")},
	}
	for _, logIn := range logIns {
		c := startNATS(t, secure+"authorization {"+logIn.server+"}", jetstream.StreamConfig{},
			nats.Secure(&tls.Config{}), nats.RootCAs(certificate), logIn.option)
		awaitAlarm(t, c.boxWith(logIn.keys), "certificate")
		awaitAlarm(t, c.boxWith(trust+strings.Replace(logIn.keys, "right", "wrong", 1)), "authorization")
		awaitAlarm(t, c.boxWith(trust+logIn.keys+`domain = "elsewhere"`), "find the stream")

		box, message := c.boxWith(trust+logIn.keys+`domain = "hub"`), messageAt(2, 0, "secure")
		boxtest.Run(t, "import", "--data", box.Data, boxtest.File(t, "one.dcp", message))
		c.awaitMessages(1)
		c.checkHoldsOnce([]byte(message))
	}
}

func TestCopiesThatTwoBoxesTimeDifferentlyAreForwardedOnce(t *testing.T) {
	const count = 2000
	c := startNATS(t, "", jetstream.StreamConfig{})
	boxes := []*boxtest.Box{c.boxWith(""), c.boxWith("")}
	var feeding sync.WaitGroup
	for skew, box := range boxes {
		var file strings.Builder
		for n := range count {
			// A platform repeats its body every 7 s, and those are not copies.
			file.WriteString(messageAt(dcp.Address(2+n%100*2), n/100*7+n%5+skew, "the same body"))
		}
		path := boxtest.File(t, "heard.dcp", file.String())
		feeding.Go(func() { boxtest.Try(t, "", "import", "--data", box.Data, path) })
	}
	feeding.Wait()
	for _, box := range boxes {
		boxtest.Eventually(t, "a box to finish", func() bool {
			return counter(box, "jetstream_forwarded")+counter(box, "jetstream_repeats") >= count
		})
	}
	if held := c.info().State.Msgs; held != count {
		t.Errorf("the stream holds %d messages; want %d", held, count)
	}
}
