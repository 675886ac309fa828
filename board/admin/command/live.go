package command

import (
	"context"

	"downlink/dds/core/health"
)

// LiveStatus is Status for a supervisor: it fails with ErrNotRunning rather than
// read a stopped box's files.
func (s *Session) LiveStatus(ctx context.Context) (health.Snapshot, error) {
	return status.call(ctx, s, none{}, streams{})
}
