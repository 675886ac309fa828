package board_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"downlink/board"
	"downlink/dds/core/budget"
	"downlink/dds/core/service"
)

func TestSettingsAsPeopleTypeThem(t *testing.T) {
	const feed, key = `"damsnt+tcp://a.example:17010"`, `"ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA ann, at home"`
	const login, nats = "\nuser = 'a'\npassword = 'b'", "forward.subject = 'a'\nforward.servers = "
	for typed, plain := range map[string]string{
		`size = "10GB"`:   `size = "9765625KiB"`,
		`size = "10 g"`:   `size = "10GiB"`,
		`size = "1.5Gi"`:  `size = "1536MiB"`,
		`size = "0.5TiB"`: `size = "512GiB"`,
		`size = "512 mb"`: `size = "500000KiB"`,

		`keep = "1d12h"`:           `keep = "36h"`,
		`keep = "1 day, 12 hours"`: `keep = "36h"`,
		`keep = "2 Weeks"`:         `keep = "336h"`,
		`keep = "1.5d"`:            `keep = "36h"`,
		`keep = "none"`:            `keep = 0`,
		`flush = "2 secs"`:         `flush = "2s"`,
		`flush = "1min 500ms"`:     `flush = "60500ms"`,
		`silence = "Off"`:          `silence = 0`,
		`silence = false`:          `silence = 0`,

		`dds = 16103`:   `dds = ":16103"`,
		`dds = "16103"`: `dds = ":16103"`,
		`http = false`:  `http = "off"`,

		`input = ` + feed:                       `input = [` + feed + `]`,
		`input = ""`:                            `input = []`,
		`allow.read = "10.0.0.0/8, loopback"`:   `allow.read = ["10.0.0.0/8", "loopback"]`,
		`allow.write = ""`:                      `allow.write = []`,
		`server.datalink.writers = "ann bob"`:   `server.datalink.writers = ["ann", "bob"]`,
		`system.network.dns = "192.0.2.1, ::1"`: `system.network.dns = ["192.0.2.1", "::1"]`,
		`system.time.servers = "a.example"`:     `system.time.servers = ["a.example"]`,
		`system.ssh.keys = ` + key:              `system.ssh.keys = [` + key + `]`,
		nats + `"nats://a:1,nats://b:1"`:        nats + `["nats://a:1", "nats://b:1"]`,
		fleet + `links = "tcp://a.example:1"`:   fleet + `links = ["tcp://a.example:1"]`,
		fleet + `retired = "OLD"`:               fleet + `retired = ["OLD"]`,
		"[login]" + login:                       "[[login]]" + login,

		`server.dds.require-tls = "yes"`:       `server.dds.require-tls = true`,
		`server.dds.require-tls = "False"`:     ``,
		`server.dds.max-clients = "1,000"`:     `server.dds.max-clients = 1000`,
		`server.datalink.max-packet = "32KiB"`: `server.datalink.max-packet = 32768`,
		`watch.fade = "6 dB"`:                  `watch.fade = 6.0`,
		`system.syslog = false`:                ``,
	} {
		want, err := parse(plain)
		if err != nil {
			t.Fatalf("%s: %v", plain, err)
		}
		if got, err := parse(typed); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s does not read as %s: %v", typed, plain, err)
		}
	}
}

func TestWhatIsAmbiguousIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		`size = "1,5GB"`:                  "such as 500MiB",
		`size = 10GB`:                     "line 1: the value cannot be read; text, sizes and times go in quotation marks",
		`keep = "1,5d"`:                   "length of time",
		`keep = "1 month"`:                "length of time",
		`keep = "never"`:                  "or off",
		`keep = "1d12"`:                   "length of time",
		`flush = "off"`:                   "line 1: flush:", // 0 is the most flushing, not none
		`server.dds.idle = "off"`:         "server.dds.idle:",
		`server.dds.require-tls = "both"`: "true or false",
		`input = 5`:                       "line 1: input: must be text",
		`name = “dam”`:                    "curly quotation marks",
		`tls.key = "C:\keys\box.pem"`:     "backslash",
		"name = \"dam\nsize = \"1GiB\"":   "closing quotation mark",
		`size: "1GiB"`:                    "KEY = VALUE",
		`inputs = []`:                     `spelled "input"`,
		`server.dds.max_clients = 5`:      `spelled "server.dds.max-clients"`,
		"[allow]\nsize = \"1GiB\"":        "line 2: unknown key \"allow.size\"; move it above",
		"size = '1GiB'\nSize = '2GiB'":    "is set twice",
		`client-memory = "1MiB"`:          "at least 8MiB",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want %s", text, err, want)
		}
	}
}

func TestClientMemoryHoldsWhatMaxClientsAsksFor(t *testing.T) {
	c, err := parse("server.datalink.max-clients = 10000")
	if err != nil {
		t.Fatal(err)
	}
	if memory := c.MemoryForClients(); memory < 10000*(budget.ConnMemory+budget.TLSMemory) {
		t.Errorf("10,000 clients get %d MiB", memory>>20)
	}
}

func TestNoSecretIsShown(t *testing.T) {
	settings := []string{"[[login]]\nuser = 'a'\npassword", "[fleet]\nsecret", "[watch]\nwebhook", "[forward]\npassword", "[forward]\nToken"}
	values := []string{
		`"hush"`, `'https://hooks.example/hush'`, "\"\"\"a\nhush\"\"\"", `"a\"hush"`, `hush`, `a hush`, `"hush`, `"a"hush"`, `“hush”`,
		`["hush"]`, `0777777`, `777777`, `777777777777777777777777`, `0x777777z`, `1.777777.2`, `7777-77-77`, `"\hush"`, `true777777`,
	}
	shows := func(text string) bool { return strings.Contains(text, "hush") || strings.Contains(text, "7777") }
	for _, setting := range settings {
		for _, value := range values {
			text := setting + " = " + value + "\n"
			c, err := parse(text)
			var settings []service.Settings
			if c != nil {
				settings = c.Services.Settings
			}
			whole, _ := json.Marshal(settings)
			if shown := fmt.Sprintf("%v\n%s\n%s", err, whole, board.Schema().Redact([]byte(text))); shows(shown) {
				t.Errorf("%q shows as %s", text, shown)
			}
		}
	}
	for _, text := range []string{
		`pasword = hush`, `input = ["dds://ann:hush@a.example"]`, `input = ["dds://ann@a.example?passwd=hush"]`,
		`fleet.links = ["tcp://ann:hush@a.example"]`, `system.syslog = "https://ann:hush@a.example"`,
	} {
		if _, err := parse(text); err == nil || shows(err.Error()) {
			t.Errorf("%q: %v", text, err)
		}
	}
	for _, text := range []string{`# password = "hush"`, `forward."tok\u0065n" = "hush"`, `input = ["dds://ann:hush@a.example"]`} {
		if shown := board.Schema().Redact([]byte(text)); shows(shown) {
			t.Errorf("%q shows as %s", text, shown)
		}
	}
}
