package main

import (
	"context"
	"log/slog"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/config"
	"downlink/board/input/sources"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the inputs and the servers", Args: cobra.NoArgs,
		Long: `Run the inputs and the servers until SIGTERM.

Flags override the configuration file, in which each has a key of the same name.
SIGHUP reads the file again. An ADDR is host:port, or off.`,
		Example: `  downlink serve --data data --input damsnt+tcp://demodulator.example:17010
  downlink serve --data data --input 'header+serial:///dev/ttyUSB0?baud=115200'`,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	path := flags.String("config", "", "the TOML `FILE` (default "+config.FileName+" in the data directory)")
	var overrides []config.Edit
	var inputs []string
	// A flag overrides the key of its name in the configuration.
	add := func(key, kind, shown, usage string) {
		flags.Var(textFlag{kind: kind, shown: shown, set: func(text string) error {
			edit := config.Set(key, text)
			if key == "input" {
				inputs = append(inputs, text)
				edit = config.SetList(key, inputs)
			}
			overrides = append(slices.DeleteFunc(overrides, func(earlier config.Edit) bool { return earlier.Key == key }), edit)
			return board.Schema().CheckEdit(edit)
		}}, key, usage)
	}
	add("data", "DIR", config.DefaultData, "the data directory")
	add("size", "SIZE", "", newSizeUsage)
	add("input", "URL", "", "a feed, "+sources.Usage()+"; may be repeated")
	for _, info := range board.Schema() {
		for _, port := range info.Ports {
			if !port.ForOperator {
				add(port.Key, "ADDR", port.Default.String(), "where to serve "+port.Serves)
			}
		}
	}
	cmd.RunE = run(func(ctx context.Context, _ []string) error {
		source := config.Source{Path: *path, Flags: overrides}
		return board.Serve(ctx, board.Options{Config: source, Log: logHandler(slog.LevelInfo)})
	})
	return cmd
}

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use: "demo", Short: "Run a box on loopback, fed by a simulated demodulator", Args: cobra.NoArgs,
		RunE: run(func(ctx context.Context, _ []string) error {
			return board.Demo(ctx, os.Stdout, logHandler(slog.LevelWarn))
		}),
	}
}
