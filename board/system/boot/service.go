package boot

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"

	"downlink/archive"
	"downlink/board"
	"downlink/board/config"
	"downlink/board/system/profile"
)

// ServiceCommand is the sub-command, for init's use, that must call Serve.
const ServiceCommand = "box-service"

// Serve runs the service of a flashed box, with defaults that suit its board and card.
func Serve(ctx context.Context, log slog.Handler) error {
	system, err := readSystem()
	if err != nil {
		return fmt.Errorf("this is not a flashed box: %w", err)
	}
	p, err := profile.Named(system.Board)
	if err != nil {
		return err
	}
	space, _, err := dataSpace()
	if err != nil {
		return err
	}
	// There is no swap, so the collector must work harder before memory runs out.
	if total, _ := memory(); total > 0 {
		debug.SetMemoryLimit(total / 2)
	}
	return board.Serve(ctx, board.Options{FallBack: true, Log: log, Config: config.Source{
		Defaults: func(c *config.Config) { c.Name, c.LEDs, c.Size = "downlink", p.LEDs, archiveSizeFor(space) },
		Flags:    func(c *config.Config) { c.Data = dataDir },
	}})
}

// archiveSizeFor leaves a quarter of the data partition free, for the box's other
// files and for the file system to place segments in one piece.
func archiveSizeFor(space int64) config.Size {
	return config.Size(min(space/4*3&^(1<<20-1), archive.MaxSize))
}
