package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"downlink/board/admin"
	"downlink/board/config"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the inputs, the archive, the clients and any alarms", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	return withSession(cmd, func(ctx context.Context, s *admin.Session, _ []string) error {
		snapshot, err := s.Status(ctx)
		if err != nil {
			return err
		}
		if !*asJSON {
			admin.WriteStatus(os.Stdout, &snapshot)
			return nil
		}
		out := json.NewEncoder(os.Stdout)
		out.SetIndent("", "  ")
		return out.Encode(snapshot)
	})
}

func lampsCommand() *cobra.Command {
	return withSession(&cobra.Command{Use: "lamps", Short: "Light each LED of the running box in turn", Args: cobra.NoArgs},
		func(ctx context.Context, s *admin.Session, _ []string) error {
			return admin.TestLamps.Do(ctx, s, admin.None{})
		})
}

func probeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "probe [PORT]", Short: "List the serial ports, or find the speed and format on one", Args: cobra.MaximumNArgs(1),
		Long: `List the serial ports or, given one, listen to it without writing to it, find
its speed and format, and print the input that reads it.`,
	}
	bauds := cmd.Flags().IntSlice("baud", nil, "the speeds to try (default all the usual ones)")
	cmd.RunE = run(func(ctx context.Context, args []string) error {
		if len(args) == 0 {
			return admin.ListPorts(os.Stdout)
		}
		url, err := admin.Probe(ctx, args[0], *bauds, os.Stderr)
		if err == nil {
			fmt.Println(url)
		}
		return err
	})
	return cmd
}

func captureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "capture INPUT FILE", Short: "Record an input's raw bytes, to reproduce a problem elsewhere", Args: cobra.ExactArgs(2),
		Long: `Record an input's raw bytes, with their times, as a pcapng file that "import"
reads to the same messages. INPUT is the name of one of the running box's inputs,
or a URL to open. It ends at either limit, or on Ctrl-C.`,
	}
	limit := int64(64 << 20)
	setLimit := func(text string) (err error) {
		limit, err = config.ParseBytes(text)
		return err
	}
	cmd.Flags().Var(textFlag{setLimit, "SIZE", config.Size(limit).String()}, "limit", "the most that the file may hold")
	duration := cmd.Flags().Duration("for", time.Hour, "how long to record")
	return withSession(cmd, func(ctx context.Context, s *admin.Session, args []string) error {
		return withOutput(args[1], func(w io.Writer) error {
			captured, err := s.Capture(ctx, admin.Capture{Input: args[0], Limit: limit, For: *duration}, w)
			if err == nil && captured.Bytes > 0 {
				fmt.Fprintf(os.Stderr, "Recorded %d bytes and %d messages.\n", captured.Bytes, captured.Messages)
			}
			return err
		})
	})
}
