// Package serialtest gives tests a pseudo-terminal to stand in for a serial line.
package serialtest

import (
	"os"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"
)

// NewLine returns the far end of a raw line and the path of its near end.
// Closing the far end unplugs the line; the test's end does so at the latest.
func NewLine(t testing.TB) (far *os.File, path string) {
	t.Helper()
	far, near, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = far.Close() // the test may have closed it
		_ = near.Close()
	})
	// Bytes written before the port is opened must not be echoed or edited.
	if _, err := term.MakeRaw(int(near.Fd())); err != nil {
		t.Fatal(err)
	}
	return far, near.Name()
}
