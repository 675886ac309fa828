package main

import (
	"context"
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
	var get admin.Get
	flags := cmd.Flags()
	flags.StringVar(&get.User, "user", "", "the user's `NAME`")
	flags.StringVar(&get.Criteria, "criteria", "", "a `FILE` of search criteria")
	flags.StringArrayVar(&get.Netlists, "netlist", nil, "a network list `FILE` to upload first; may be repeated")
	flags.BoolVar(&get.Follow, "follow", false, "go on waiting for new messages")
	flags.BoolVar(&get.TLS, "tls", false, "use TLS from the first byte")
	flags.BoolVar(&get.StartTLS, "starttls", false, "ask for TLS on the clear port")
	flags.StringVar(&get.Trust, "ca", "", "a PEM `FILE` of the certificates to trust")
	fromStdin := flags.Bool("password-stdin", false, "read the password from the first line of standard input")
	require(cmd, "user")
	cmd.MarkFlagsMutuallyExclusive("tls", "starttls")
	cmd.RunE = run(func(ctx context.Context, args []string) (err error) {
		get.Address, get.Password, get.Readable = args[0], os.Getenv(passwordVariable), isTerminal(os.Stdout)
		if *fromStdin {
			get.Password, err = readPassword()
			if err != nil {
				return err
			}
		}
		return get.Run(ctx, os.Stdout)
	})
	return cmd
}
