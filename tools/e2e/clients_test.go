package e2e

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
	"downlink/tools/e2e/boxtest"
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

// nodeScript returns the path of a script in the folder "clients".
func nodeScript(t *testing.T, name string) string {
	t.Helper()
	if _, err := os.Stat("clients/node_modules"); err != nil {
		dcptest.Missing(t, `the Node packages ("npm ci" in tools/e2e/clients)`)
	}
	return filepath.Join("clients", name)
}

// A background client runs beside the test. Its standard output can be read meanwhile.
type background struct {
	*exec.Cmd
	output, errors boxtest.Buffer
	input          io.Closer
}

func startClient(t *testing.T, program string, args ...string) *background {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	b := &background{Cmd: exec.CommandContext(ctx, dcptest.Program(t, program), args...)}
	b.Stdout, b.Stderr, b.SysProcAttr = &b.output, &b.errors, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var err error
	b.input, err = b.StdinPipe()
	if err == nil {
		err = b.Start()
	}
	t.Cleanup(func() {
		cancel()
		_ = b.Wait() // it was killed, or waited for already
		if t.Failed() {
			said := b.errors.String()
			t.Logf("%s said:\n%s", program, said[max(len(said)-2000, 0):])
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *background) awaitOutput(t *testing.T, text string) {
	t.Helper()
	boxtest.Eventually(t, "the client to print "+text, func() bool { return strings.Contains(b.output.String(), text) })
}
