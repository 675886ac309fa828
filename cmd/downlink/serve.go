package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/config"
	"downlink/board/input/sources"
)

// A keyFlag overrides the key of its name in the configuration.
type keyFlag struct {
	key, kind, shown string
	isList           bool
	values           []string
}

func (f *keyFlag) edit() config.Edit {
	if f.isList {
		return config.SetList(f.key, f.values)
	}
	return config.Set(f.key, f.values[len(f.values)-1])
}

func (f *keyFlag) Set(text string) error {
	f.values = append(f.values, text)
	return board.Schema().CheckEdit(f.edit())
}

func (f *keyFlag) String() string { return f.shown }
func (f *keyFlag) Type() string   { return f.kind }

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
	var overrides []*keyFlag
	add := func(f *keyFlag, usage string) {
		flags.Var(f, f.key, usage)
		overrides = append(overrides, f)
	}
	add(&keyFlag{key: "data", kind: "DIR", shown: config.DefaultData}, "the data directory")
	add(&keyFlag{key: "size", kind: "SIZE"}, newSizeUsage)
	add(&keyFlag{key: "input", kind: "URL", isList: true}, "a feed, "+sources.Usage()+"; may be repeated")
	for _, info := range board.Schema() {
		for _, port := range info.Ports {
			if !port.ForOperator {
				add(&keyFlag{key: port.Key, kind: "ADDR", shown: port.Default.String()}, "where to serve "+port.Serves)
			}
		}
	}
	cmd.RunE = run(func(ctx context.Context, _ []string) error {
		source := config.Source{Path: *path}
		for _, f := range overrides {
			if len(f.values) > 0 {
				source.Flags = append(source.Flags, f.edit())
			}
		}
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
