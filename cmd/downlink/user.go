package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"downlink/board/admin"
)

func userCommand() *cobra.Command {
	list := withSession(&cobra.Command{Use: "list", Short: "List the users", Args: cobra.NoArgs},
		func(_ context.Context, s *admin.Session, _ []string) error {
			return s.WriteUsers(os.Stdout)
		})
	remove := withSession(&cobra.Command{Use: "remove NAME", Short: "Remove a user and its network lists", Args: cobra.ExactArgs(1)},
		func(ctx context.Context, s *admin.Session, args []string) error {
			return admin.RemoveUser.Do(ctx, s, args[0])
		})
	add := changeUserCommand("add NAME (--password-stdin | --no-password)", "Add a user", true)
	add.MarkFlagsOneRequired("password-stdin", "no-password")
	return group("user", "Add, change, list and remove users", add, changeUserCommand("set NAME", "Change a user", false), list, remove)
}

func changeUserCommand(use, short string, isNew bool) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1)}
	flags := cmd.Flags()
	fromStdin := flags.Bool("password-stdin", false, "read the password from the first line of standard input")
	noPassword := flags.Bool("no-password", false, "let the user in by name alone")
	isAdmin := flags.Bool("admin", false, "let the user administer the box")
	suspended := flags.Bool("suspended", false, "refuse the user's log-ins")
	connections := flags.Int("max-connections", 0, "most connections at once; 0 is no limit")
	platforms := flags.Int("max-platforms", 0, "most platforms in a real-time search; 0 is no limit")
	list := flags.String("list", "", "confine the user to the platforms of this shared `LIST`; \"\" lifts that")
	goodOnly := flags.Bool("good-only", false, "give the user no damaged messages")
	noDDS := flags.Bool("no-dds", false, "let the user read no messages")
	from := flags.String("from", "", "the `ADDRESSES` and networks, parted by commas, from which it may log in; \"\" is anywhere")
	notes := flags.StringArray("property", nil, "a note such as desc or email, as `NAME=TEXT`; may be repeated")
	cmd.MarkFlagsMutuallyExclusive("password-stdin", "no-password")
	return withSession(cmd, func(ctx context.Context, s *admin.Session, args []string) error {
		change := admin.UserChange{
			Name: args[0], New: isNew, Admin: ifGiven(cmd, "admin", isAdmin), Suspended: ifGiven(cmd, "suspended", suspended),
			MaxConnections: ifGiven(cmd, "max-connections", connections), MaxPlatforms: ifGiven(cmd, "max-platforms", platforms),
			List: ifGiven(cmd, "list", list), GoodOnly: ifGiven(cmd, "good-only", goodOnly), NoDDS: ifGiven(cmd, "no-dds", noDDS),
		}
		if flags.Changed("from") {
			*notes = append(*notes, "ipaddr="+strings.ReplaceAll(*from, ",", ";"))
		}
		for _, note := range *notes {
			name, value, _ := strings.Cut(note, "=")
			change.Properties = append(change.Properties, admin.Property{Name: name, Value: value})
		}
		if *noPassword {
			change.Password = new("")
		} else if *fromStdin {
			password, err := readPassword()
			if err != nil {
				return err
			}
			change.Password = &password
		}
		return admin.ChangeUser.Do(ctx, s, change)
	})
}

func ifGiven[T any](cmd *cobra.Command, flag string, value *T) *T {
	if cmd.Flags().Changed(flag) {
		return value
	}
	return nil
}

// readPassword reads the first line of standard input, unseen if that is a terminal.
func readPassword() (string, error) {
	if !isTerminal(os.Stdin) {
		return admin.ReadPassword(os.Stdin)
	}
	fmt.Fprint(os.Stderr, "Password: ")
	defer fmt.Fprintln(os.Stderr)
	typed, err := term.ReadPassword(int(os.Stdin.Fd()))
	if err != nil {
		return "", err
	}
	return admin.ReadPassword(bytes.NewReader(typed))
}
