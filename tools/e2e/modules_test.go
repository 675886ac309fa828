package e2e

import (
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"downlink/archive/dcp/dcptest"
)

func TestFirmwareLinksEveryModuleThatItRequires(t *testing.T) {
	firmware := func(args ...string) []byte {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = dcptest.Root(t), append(cmd.Environ(), "CGO_ENABLED=0")
		out, err := cmd.Output()
		dcptest.Check(t, err)
		return out
	}
	var file struct {
		Require []struct {
			Path     string
			Indirect bool
		}
	}
	dcptest.Check(t, json.Unmarshal(firmware("mod", "edit", "-json"), &file))
	if len(file.Require) == 0 {
		t.Fatal("no requirement was read from go.mod")
	}
	linked := strings.Fields(string(firmware("list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", "./cmd/downlink")))
	for _, module := range file.Require {
		if !module.Indirect && !slices.Contains(linked, module.Path) {
			t.Errorf("go.mod requires %s, which the firmware does not link; move what needs it into tools", module.Path)
		}
	}
}
