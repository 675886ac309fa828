package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/config"
)

// addressFlags are named after their keys in the configuration.
var addressFlags = []struct {
	name, serves string
	field        func(*config.Config) *config.Address
}{
	{"dds", "DDS", func(c *config.Config) *config.Address { return &c.DDS }},
	{"dds-tls", "DDS over TLS", func(c *config.Config) *config.Address { return &c.DDSTLS }},
	{"datalink", "DataLink", func(c *config.Config) *config.Address { return &c.DataLink }},
	{"datalink-tls", "DataLink over TLS", func(c *config.Config) *config.Address { return &c.DataLinkTLS }},
	{"http", "the web page, JSON and metrics", func(c *config.Config) *config.Address { return &c.HTTP }},
	{"https", "the same over TLS", func(c *config.Config) *config.Address { return &c.HTTPS }},
	{"damsnt", "the merged feed as DAMS-NT", func(c *config.Config) *config.Address { return &c.DAMSNT }},
	{"dcap", "DCAP bulk files", func(c *config.Config) *config.Address { return &c.DCAP }},
	{"dodwan", "DoDWAN over TCP", func(c *config.Config) *config.Address { return &c.DoDWAN }},
	{"dodwan-ws", "DoDWAN over WebSocket", func(c *config.Config) *config.Address { return &c.DoDWANWS }},
	{"dx", "DX beacons", func(c *config.Config) *config.Address { return &c.DX }},
}

// inputsFlag gathers every --input.
type inputsFlag []config.Input

func (f *inputsFlag) UnmarshalText(text []byte) error {
	*f = append(*f, "")
	return (*f)[len(*f)-1].UnmarshalText(text)
}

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
	data, size := dataFlag(cmd), sizeFlag(cmd, newSizeUsage)
	var inputs inputsFlag
	flags.Var(&textFlag{value: &inputs, kind: "URL"}, "input", "a feed, FORMAT+TRANSPORT://... or dds://USER@HOST; may be repeated")
	given := config.Default()
	for _, f := range addressFlags {
		flags.Var(&textFlag{f.field(&given), "ADDR", f.field(&given).String()}, f.name, "where to serve "+f.serves)
	}

	override := func(c *config.Config) {
		if flags.Changed("data") {
			c.Data = *data
		}
		if flags.Changed("size") {
			c.Size = *size
		}
		if flags.Changed("input") {
			c.Inputs = []config.Input(inputs)
		}
		for _, f := range addressFlags {
			if flags.Changed(f.name) {
				*f.field(c) = *f.field(&given)
			}
		}
	}
	cmd.RunE = run(func(ctx context.Context, _ []string) error {
		return board.Serve(ctx, board.Options{Config: config.Source{Path: *path, Flags: override}, Log: logHandler(slog.LevelInfo)})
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
