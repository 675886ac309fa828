package machine

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"downlink/board/config"
)

const peerKey = "QFWQosu8e0kv5dCtgnyFzyuzvrE9YYiRvONpPRVQIDc="

var schema = config.Schema{Descriptor[Host]().Info}

func parse(text []byte) (System, error) {
	c, err := config.Source{Schema: schema}.Parse("file", text)
	if err != nil {
		return System{}, err
	}
	return config.Of[System](c), nil
}

func TestSettingsReachInitAndCanBeUndone(t *testing.T) {
	files := []string{"", `
[system.network]
address = "192.0.2.7/24"
gateway = "192.0.2.1"
dns = ["192.0.2.53"]
[system.wireguard]
address = "10.99.0.2/24"
peer = "` + peerKey + `"
endpoint = "vpn.example:51820"
port = 4000
networks = ["10.20.0.0/16"]
`}
	for i, file := range files {
		want, err := parse([]byte(file))
		if err != nil {
			t.Fatal(err)
		}
		var received Settings
		sent, _ := json.Marshal(want.ForInit("ridge"))
		if err := json.Unmarshal(sent, &received); err != nil || !reflect.DeepEqual(received, want.ForInit("ridge")) {
			t.Errorf("init gets %+v, %v, of %s", received, err, sent)
		}
		undone, err := schema.Apply([]byte(files[1-i]), want.NetworkEdits()...)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := parse(undone); err != nil || !reflect.DeepEqual(got, want) || i == 0 && strings.Contains(string(undone), "wireguard") {
			t.Errorf("undoing gives %v and:\n%s", err, undone)
		}
	}
}

func TestRefusals(t *testing.T) {
	const tunnel = "[system.wireguard]\naddress = '10.99.0.2/24'\npeer = '" + peerKey + "'\n"
	for file, want := range map[string]string{
		"system.wireguard.peer = '" + peerKey + "'": "address: is needed",
		"system.wireguard.address = '10.99.0.2/24'": "public key",
		tunnel + "endpoint = 'vpn.example'":         "HOST:PORT",
		tunnel + "networks = ['0.0.0.0/0']":         "wider than /8",
		tunnel + "port = 70000":                     "out of range",
		"system.time.gps = 'COM3'":                  "name a port",
		"system.network.confirm-within = '1s'":      "from 10s to 1h",
	} {
		if _, err := parse([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v; want %q", file, err, want)
		}
	}
}
