package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
)

// tryClient runs a stock client, which cannot outlast a minute, and returns all that it printed.
func tryClient(t *testing.T, program string, args ...string) (string, error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	output, err := exec.CommandContext(ctx, dcptest.Program(t, program), args...).CombinedOutput()
	return string(output), err
}

// runClient is tryClient for a client that must succeed.
func runClient(t *testing.T, program string, args ...string) string {
	t.Helper()
	output, err := tryClient(t, program, args...)
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, output)
	}
	return output
}

// runNode runs a script from the folder "clients".
func runNode(t *testing.T, script string, args ...string) {
	t.Helper()
	if _, err := os.Stat("clients/node_modules"); err != nil {
		dcptest.Missing(t, `the Node packages ("npm ci" in tools/e2e/clients)`)
	}
	runClient(t, "node", append([]string{filepath.Join("clients", script)}, args...)...)
}
