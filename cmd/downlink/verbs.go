package main

import (
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"downlink/board/admin"
	"downlink/board/admin/console"
)

// consoleVerbs returns the commands that are the console's own, word for word.
func consoleVerbs() (commands []*cobra.Command) {
	for _, topic := range console.Commands() {
		parent := verbCommand(topic[0])
		for _, verb := range topic[1:] {
			parent.AddCommand(verbCommand(verb))
			parent.Args = noSubCommand
		}
		commands = append(commands, parent)
	}
	return commands
}

func verbCommand(verb console.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: strings.TrimSpace(verb.Words[len(verb.Words)-1] + " " + verb.Args), Short: strings.ToUpper(verb.Help[:1]) + verb.Help[1:],
		Args: func(_ *cobra.Command, args []string) error { return verb.Check(args) },
	}
	return withSession(cmd, func(ctx context.Context, s *admin.Session, args []string) error {
		return verb.Run(ctx, s, args, console.Pipes{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, OutIsTerminal: isTerminal(os.Stdout)})
	})
}
