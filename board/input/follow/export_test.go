package follow

import (
	"testing"
	"time"
)

// ReturnSoon shortens the wait between looks at the first host, for one test.
func ReturnSoon(t *testing.T) {
	usual := returnInterval
	returnInterval = 50 * time.Millisecond
	t.Cleanup(func() { returnInterval = usual })
}
