// Package e2e tests the real binary from outside: through its command line, real
// sockets and ptys, and stock clients.
package e2e

import (
	"testing"

	"downlink/tools/e2e/boxtest"
)

func TestMain(m *testing.M) { boxtest.Main(m) }
