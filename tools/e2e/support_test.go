package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"downlink/tools/e2e/boxtest"
)

func TestTheBoardsHealthIsInTheStatus(t *testing.T) {
	startModelInit(t)
	box := boxtest.Serve(t, boxtest.NewData(t))
	boxtest.Eventually(t, "init's alarm and the temperature", func() bool {
		status := string(boxtest.Run(t, "status", "--data", box.Data))
		return strings.Contains(status, "ALARM system: the processor is hot") && strings.Contains(status, "81.5 C")
	})
}

func TestTheSupportBundleHasFaultsAndNoSecrets(t *testing.T) {
	const secret = "river-Stage1"
	data := boxtest.NewData(t)
	settings := "input = ['dds://up@127.0.0.1:1?name=upstream']\n[[login]]\nuser = 'up'\npassword = '" + secret + "'\n"
	if err := os.WriteFile(filepath.Join(data, "downlink.toml"), []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	boxtest.Try(t, secret+"\n", "user", "add", "alice", "--data", data, "--password-stdin")
	box := boxtest.Serve(t, data)
	for _, fault := range []string{"FAIL  input         upstream is", "FAIL  service"} {
		bundle := string(boxtest.Run(t, "support", "--data", data))
		for _, want := range []string{fault, "ok    storage", "[[login]]", "user add alice"} {
			if !strings.Contains(bundle, want) {
				t.Errorf("the bundle lacks %q:\n%s", want, bundle)
			}
		}
		if strings.Contains(bundle, secret) {
			t.Error("the bundle has a password")
		}
		if result := boxtest.Try(t, "", "selftest", "--data", data); result.Status != 1 {
			t.Errorf("selftest ended with status %d, beside a fault", result.Status)
		}
		if fault != "FAIL  service" {
			box.Stop()
		}
	}
}
