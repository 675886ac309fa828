package board

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// Serve runs a box until ctx ends. SIGHUP makes it read its configuration again.
func Serve(ctx context.Context, opts Options) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	defer signal.Stop(hangup)
	b, err := Start(ctx, opts)
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangup:
			b.Reload()
		case <-ctx.Done():
			b.log.Info("stopping")
			return b.Stop()
		}
	}
}
