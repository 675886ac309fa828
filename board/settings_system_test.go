package board_test

import (
	"strings"
	"testing"

	"downlink/board/admin/audit"
	"downlink/board/admin/sshkey"
	"downlink/board/config"
	"downlink/board/system/machine"
)

func TestSystemTable(t *testing.T) {
	const key = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA ann at home"
	c, err := parse("[system]\nsyslog = 'TCP://logs.example'\nnetwork.address = ' DHCP '\nssh.keys = ['" + key + "']\n")
	if err != nil {
		t.Fatal(err)
	}
	syslog, network, ssh := config.Of[audit.Server](c), config.Of[machine.System](c).Network, config.Of[sshkey.Settings](c)
	if syslog != (audit.Server{Network: "tcp", Address: "logs.example:514"}) || network.Address.IsValid() || ssh.Keys[0].String() != key {
		t.Fatalf("syslog %v, network %v, SSH %v", syslog, network, ssh)
	}

	for text, want := range map[string]string{
		"network.address = '192.0.2.10'":                                "with its prefix",
		"network.address = '2001:db8::1/64'":                            "IPv4",
		"network.gateway = '192.0.2.1'":                                 "goes with a static address",
		"network = {address = '192.0.2.9/24', gateway = '203.0.113.1'}": "not another host on 192.0.2.0/24",
		"network.dns = ['::1', '::2', '::3', '::4']":                    "limit of 3",
		"network.dns = ['']":                                            "empty",
		"time.servers = ['two words']":                                  "not a host's name",
		"ssh.keys = ['-----BEGIN OPENSSH PRIVATE KEY-----']":            ".pub file",
		"ssh.keys = ['restrict " + key + "']":                           "options",
		"syslog = 'logs.example'":                                       "udp://HOST",
		"syslog = 'udp://logs.example:99999'":                           "udp://HOST",
	} {
		if _, err := parse("[system]\n" + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", text, err, want)
		}
	}
}
