package board_test

import (
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"downlink/board"
	"downlink/board/config"
)

const fleet = "[fleet]\nsecret = \"sixteen bytes or more\"\n"

func TestSettingsOfLinksAndForwarding(t *testing.T) {
	link := func(url string) string { return fleet + "links = [\"" + url + "\"]" }
	forward := "[forward]\nservers = [\"nats://a.example:4222\"]\n"
	tests := []struct{ name, text, fault string }{
		{"radio", link("serial:///dev/ttyUSB1?baud=1200&rate=30&repeat=true&flow=RTSCTS"), ""},
		{"multicast", link(" UDP://239.255.73.1:7301?interface=eth0"), ""},
		{"unicast", "dx = \":7300\"\n" + link("udp://other.example:7300"), ""},
		{"unicast with nowhere to send from", link("udp://other.example:7300"), "needs the key dx"},
		{"no port", link("tcp://other.example"), "tcp://HOST:PORT"},
		{"no speed", link("serial:///dev/ttyUSB1"), "?baud=1200"},
		{"mistyped option", link("serial:///dev/ttyUSB1?baud=1200&repeats=true"), `unknown parameter "repeats"`},
		{"IPv6 group", link("udp://[ff02::1]:7301"), "must be IPv4"},
		{"no secret", "[fleet]\nlinks = [\"tcp://other.example:7300\"]", "fleet.secret"},
		{"silence shorter than two beacons", fleet + `silence = "90s"`, "twice the interval"},
		{"callsign", fleet + `callsign = "hill top"`, "fleet.callsign"},
		{"forwarder", forward + "subject = \"goes.dcp\"\ncriteria = \"CHANNEL: 49\"", ""},
		{"wildcard", forward + `subject = "goes.>"`, "forward.subject"},
		{"times", forward + "subject = \"goes\"\ncriteria = \"DRS_SINCE: now - 1 hour\"", "its own position"},
		{"password in a URL", "[forward]\nservers = [\"nats://me:hunter2@a.example\"]", "entry 1 is not"},
		{"packet size", "[server.datalink]\nmax-packet = 200000", "512 to 131072"},
	}
	for _, tt := range tests {
		_, err := parse(tt.text)
		if (err == nil) != (tt.fault == "") || err != nil && (!strings.Contains(err.Error(), tt.fault) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%s: error is %v; want %q", tt.name, err, tt.fault)
		}
	}
}

func FuzzFleetLink(f *testing.F) {
	f.Add("serial:///dev/ttyUSB1?baud=1200&rate=30")
	f.Add("udp://239.255.73.1:7301?interface=eth0")
	f.Add(" TCP://other.example:7300")
	f.Add("udp://other.example:7300?repeat=true")
	f.Fuzz(func(t *testing.T, text string) {
		settings := func(dx string) error {
			edits := []config.Edit{config.Set("dx", dx), config.SetList("fleet.links", []string{text})}
			_, err := config.Source{Schema: board.Schema(), Flags: edits}.Parse("site.toml", []byte(fleet))
			return err
		}
		if !utf8.ValidString(text) || settings(":7300") != nil {
			return
		}
		// What is taken names a place to reach, and every option in it is in force.
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil {
			t.Fatalf("%q is taken for a link: %v", text, err)
		}
		needsSocket := settings("off") != nil
		port, _ := strconv.Atoi(u.Port())
		group, _ := netip.ParseAddr(u.Hostname())
		sound, options := u.Hostname() != "" && port >= 1 && port <= 65535, []string(nil)
		switch {
		case u.Scheme == "serial":
			query, _ := url.ParseQuery(strings.ToLower(u.RawQuery))
			baud, _ := strconv.Atoi(query.Get("baud"))
			sound, options = u.Path != "" && baud > 0, []string{"baud", "flow", "rate", "repeat"}
		case u.Scheme == "udp" && group.IsMulticast():
			sound, options = sound && group.Is4(), []string{"interface"}
		case u.Scheme != "udp" && u.Scheme != "tcp":
			sound = false
		}
		for name := range u.Query() {
			sound = sound && slices.Contains(options, strings.ToLower(name))
		}
		if !sound || needsSocket != (u.Scheme == "udp" && options == nil) {
			t.Errorf("%q is taken for a link; needs a socket: %v", text, needsSocket)
		}
	})
}
