package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"downlink/board/admin"
)

const passwordVariable = "DOWNLINK_PASSWORD"

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "get HOST[:PORT] --user NAME", Short: "Fetch messages from a box or an LRGS, by DDS", Args: cobra.ExactArgs(1),
		Long: `Fetch messages by DDS, and write the header and body of each with nothing
between; on a terminal, one a line. Without criteria, that is all the server holds.

A password comes from ` + passwordVariable + `, or from --password-stdin.`,
	}
	get, readLogIn := sourceFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&get.Criteria, "criteria", "", "a `FILE` of search criteria")
	flags.StringArrayVar(&get.Netlists, "netlist", nil, "a network list `FILE` to upload first; may be repeated")
	flags.BoolVar(&get.Follow, "follow", false, "go on waiting for new messages")
	cmd.RunE = run(func(ctx context.Context, args []string) error {
		get.Readable = isTerminal(os.Stdout)
		if err := readLogIn(args[0]); err != nil {
			return err
		}
		return get.Run(ctx, os.Stdout)
	})
	return cmd
}

// sourceFlags gives cmd the flags for reaching a DDS server. readLogIn adds its address and the password.
func sourceFlags(cmd *cobra.Command) (get *admin.Get, readLogIn func(address string) error) {
	get, flags := new(admin.Get), cmd.Flags()
	flags.StringVar(&get.User, "user", "", "the user's `NAME`")
	flags.BoolVar(&get.TLS, "tls", false, "use TLS from the first byte")
	flags.BoolVar(&get.StartTLS, "starttls", false, "ask for TLS on the clear port")
	flags.StringVar(&get.Trust, "ca", "", "a PEM `FILE` of the certificates to trust")
	fromStdin := flags.Bool("password-stdin", false, "read the password from the first line of standard input")
	require(cmd, "user")
	cmd.MarkFlagsMutuallyExclusive("tls", "starttls")
	return get, func(address string) (err error) {
		get.Address, get.Password = address, os.Getenv(passwordVariable)
		if *fromStdin {
			get.Password, err = readPassword()
		}
		return err
	}
}

func fillCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "fill HOST[:PORT] --user NAME --since TIME", Short: "Fill a gap in the archive from another receiver", Args: cobra.ExactArgs(1),
		Long: `Fetch the messages sent in a span of time from a box or an LRGS, and store those
that the archive lacks. A password comes from ` + passwordVariable + `, or from --password-stdin.`,
	}
	from, readLogIn := sourceFlags(cmd)
	selection := selectionFlags(cmd)
	require(cmd, "since")
	return withSession(cmd, func(ctx context.Context, s *admin.Session, args []string) error {
		if err := readLogIn(args[0]); err != nil {
			return err
		}
		result, err := s.Fill(ctx, *from, *selection)
		if err == nil || result.Read() {
			fmt.Fprintln(os.Stderr, result)
		}
		return err
	})
}
