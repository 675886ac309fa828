package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/admin"
	"downlink/board/admin/console"
	"downlink/board/admin/sshd"
	"downlink/board/config"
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
	service := forInit(boot.ServiceCommand, "Run the service of a flashed box, for its init", func(ctx context.Context, source config.Source) error {
		return board.Serve(ctx, board.Options{Config: source, FallBack: true, Log: logHandler(slog.LevelWarn)})
	})
	rescue := forInit(boot.RescueCommand, "Serve SSH on a flashed box whose service is down, for its init", func(ctx context.Context, source config.Source) error {
		source.Schema = board.Schema()
		return sshd.Rescue(ctx, board.Site(source.Data(), slog.New(logHandler(slog.LevelWarn))), source)
	})
	selfTest := withSession(&cobra.Command{Use: "selftest", Short: "Report on each part of the box", Args: cobra.NoArgs},
		func(ctx context.Context, s *admin.Session, _ []string) error {
			return admin.WriteSelfTest(os.Stdout, s.SelfTest(ctx))
		})
	support := withSession(&cobra.Command{Use: "support", Short: "Write the logs and the state as one text, without secrets", Args: cobra.NoArgs},
		func(ctx context.Context, s *admin.Session, _ []string) error { return s.Support(ctx, os.Stdout) })
	return []*cobra.Command{consoleCommand(), selfTest, support, service, rescue}
}

// forInit makes a hidden command that works on a flashed box's configuration.
func forInit(name, short string, work func(context.Context, config.Source) error) *cobra.Command {
	return &cobra.Command{Use: name, Short: short, Hidden: true, Args: cobra.NoArgs, RunE: run(func(ctx context.Context, _ []string) error {
		source, err := boot.ServiceSource()
		if err != nil {
			return err
		}
		return work(ctx, source)
	})}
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
