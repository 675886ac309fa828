package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/admin/console"
	"downlink/board/system/boot"
)

// runIfInit does not return on a flashed box's process 1.
func runIfInit() {
	if boot.IsInit() {
		fmt.Fprintln(os.Stderr, "downlink:", boot.Main())
		os.Exit(exitFailed) // the kernel panics, and reboots
	}
}

func boxCommands() []*cobra.Command {
	service := &cobra.Command{
		Use: boot.ServiceCommand, Short: "Run the service of a flashed box, for its init", Hidden: true, Args: cobra.NoArgs,
		RunE: run(func(ctx context.Context, _ []string) error {
			source, err := boot.ServiceSource()
			if err != nil {
				return err
			}
			return board.Serve(ctx, board.Options{Config: source, FallBack: true, Log: logHandler(slog.LevelWarn)})
		}),
	}
	return []*cobra.Command{consoleCommand(), service}
}

func consoleCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "console", Short: "Set up and look after a box from a terminal", Args: cobra.NoArgs}
	data := dataFlag(cmd)
	cmd.RunE = run(func(ctx context.Context, _ []string) error {
		c := console.Console{Site: board.Site(*data, slog.New(logHandler(slog.LevelWarn)))}
		return c.Attach(ctx, os.Stdin, os.Stdout)
	})
	return cmd
}
