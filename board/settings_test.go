package board_test

import (
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"downlink/board"
	"downlink/dds/serve/damsnt"

	"golang.org/x/text/encoding/unicode"

	"downlink/archive/disk"
	"downlink/board/config"
	"downlink/board/input/sources"
	"downlink/dds/core/listener"
	"downlink/dds/core/service"
)

const sample = `# a site
size = "64MiB"
flush = 0
keep = "2d"
dds = "127.0.0.1:16103"
http = "off"
input = [
  "damsnt+tcp://demodulator.example:17010",
  "dds://alice@lrgs.example.org",
]

[[login]]
user = "alice"
password = "river-Stage1"

[allow]
read = ["192.0.2.0/24"]

[server.damsnt]
write = []
max-clients = 3
`

func parse(text string) (*config.Config, error) {
	return config.Source{Schema: board.Schema()}.Parse("site.toml", []byte(text))
}

func TestParse(t *testing.T) {
	c, err := parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	if policy := c.ArchivePolicy(); c.Size != 64<<20 || !policy.FlushEach || policy.Keep != 48*time.Hour {
		t.Errorf("size %d, policy %+v", c.Size, policy)
	}
	at := c.Services.Addresses
	if *at["dds"] != "127.0.0.1:16103" || *at["http"] != "" || *at["datalink"] != ":16000" || len(config.Of[sources.Settings](c).URLs) != 2 {
		t.Errorf("addresses and inputs: %+v", c)
	}
	policy, loopback := service.Setup{Allow: c.Allow}.Policy(config.Of[damsnt.Settings](c).Access, listener.DefaultPolicy()), netip.MustParseAddr("127.0.0.1")
	if !policy.Read.Allows(netip.MustParseAddr("192.0.2.9")) || policy.Read.Allows(loopback) || policy.Write.Allows(loopback) || policy.MaxConns != 3 {
		t.Errorf("policy = %+v", policy)
	}
}

func TestFileAsPeopleSaveIt(t *testing.T) {
	want, _ := parse(sample)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	for name, text := range map[string]string{
		"CRLF":       strings.ReplaceAll(sample, "\n", "\r\n"),
		"CR":         strings.ReplaceAll(sample, "\n", "\r"),
		"BOM":        "\uFEFF" + sample,
		"UTF-16":     utf16,
		"other case": strings.NewReplacer("size", "SIZE", "MiB", "mib", "off", "Off", "2d", "2D").Replace(sample),
	} {
		if got, err := parse(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestErrorsNameTheLineAndKey(t *testing.T) {
	tests := []struct{ text, want string }{
		{"\nsise = \"1MiB\"", `site.toml line 2: unknown key "sise"`},
		{"[server.dds]\nrequire-ssl = true", `line 2: unknown key "server.dds.require-ssl"`},
		{"\n\nsize = \"8 blocks\"", `line 3: size: size "8 blocks" is not a number with a unit`},
		{"size = \"512KiB\"", "line 1: size: size \"512KiB\" is not between 1MiB"},
		{"size = 5", "line 1: size:"},
		{"\ndds = 160030", `line 2: dds:`},
		{"\ndds = \"box\"", `line 2: dds: address "box" is not host:port`},
		{"keep = \"-1h\"", "line 1: keep:"},
		{"keep = 7", "line 1: keep:"},
		{"\ninput = [\"damsnt+tpc://x:1\"]", "line 2: input:"},
		{"\nname = 5", `line 2 (last key "name")`},
		{"[allow]\nread = [\"10.0.0.0/33\"]", "line 2: allow.read:"},
		{"[server.http]\nmax-clients = 0", "line 2: server.http.max-clients:"},
		{"name = \"a\"\nname = \"b\"", "line 2: name"},
		{"name = river", "line 1: name:"},
		{"[tls]\nkey = \"k.pem\"", "certificate and key go together"},
	}
	for _, tt := range tests {
		if _, err := parse(tt.text); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%q: %v; want %s", tt.text, err, tt.want)
		}
	}
	if _, err := parse("format = 2\nfuture = 1"); !errors.Is(err, disk.ErrFormat) {
		t.Errorf("a newer format: %v", err)
	}
}

func TestRedact(t *testing.T) {
	text := sample + "x = {Password='hush', user='bob'}\nsecret = \"\"\"a\nhush\"\"\"\n\"token\" = \"a\\\"hush\"\n"
	if got := board.Schema().Redact([]byte(text)); strings.Contains(got, "hush") || strings.Contains(got, "Stage1") || !strings.Contains(got, "user='bob'") {
		t.Errorf("Redact gave\n%s", got)
	}
}
