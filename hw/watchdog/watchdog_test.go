package watchdog

import (
	"errors"
	"path/filepath"
	"testing"
)

func TestOnlyInitMayOpen(t *testing.T) {
	if _, err := Open(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, ErrNotInit) {
		t.Errorf("Open() = %v; want %v", err, ErrNotInit)
	}
}
