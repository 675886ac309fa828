// Command downlink is the whole product: the service on a Linux host, its
// commands, and the only program on a flashed box.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"os/user"
	"syscall"

	"github.com/spf13/cobra"

	"downlink/board"
	"downlink/board/admin"
	"downlink/board/admin/console"
)

// Exit statuses besides 0.
const (
	exitFailed = 1
	exitUsage  = 2
)

// A failure is an error of a command that was called rightly. Any other error
// comes from reading the command line.
type failure struct{ error }

func main() {
	runIfInit()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends a command that is slow to stop.
	context.AfterFunc(ctx, stop)
	cmd, err := root().ExecuteContextC(ctx)
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "downlink:", admin.Printable(err))
	if _, ok := errors.AsType[failure](err); ok {
		os.Exit(exitFailed)
	}
	fmt.Fprintf(os.Stderr, "See \"%s --help\".\n", cmd.CommandPath())
	os.Exit(exitUsage)
}

func root() *cobra.Command {
	cobra.EnableCommandSorting = false
	cmd := group("downlink", "Receive GOES data collection messages, archive them and serve them",
		demoCommand(), serveCommand(), statusCommand(), getCommand(), importCommand(), dumpCommand(), checkCommand(),
		resizeCommand(), backupCommand(), restoreCommand(), userCommand(), probeCommand(), captureCommand(), lampsCommand())
	cmd.AddCommand(readingsCommand(), decodeCommand(), definitionCommand())
	cmd.AddCommand(append(consoleVerbs(), fillCommand())...)
	cmd.AddCommand(append(boxCommands(), versionCommand())...)
	cmd.SilenceErrors, cmd.SilenceUsage, cmd.Version = true, true, admin.Version()
	cmd.SetVersionTemplate("downlink {{.Version}}\n")
	return cmd
}

// group makes a command that only has sub-commands.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: noSubCommand, RunE: func(cmd *cobra.Command, _ []string) error {
		fmt.Fprint(os.Stderr, cmd.UsageString())
		return errors.New("a command is needed")
	}}
	// The flags are those of the command that was meant, and should not hide its name.
	cmd.FParseErrWhitelist.UnknownFlags = true
	cmd.AddCommand(commands...)
	return cmd
}

// noSubCommand is asked when the first argument is no sub-command's name.
func noSubCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			names = append(names, sub.Name())
		}
	}
	return fmt.Errorf("unknown command %.40q%s", args[0], console.Suggest(args[0], names))
}

// run makes the body of a command, whose errors are failures.
func run(work func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := work(cmd.Context(), args); err != nil {
			return failure{err}
		}
		return nil
	}
}

// withSession gives cmd a --data flag, and a body that works on that directory.
func withSession(cmd *cobra.Command, work func(ctx context.Context, s *admin.Session, args []string) error) *cobra.Command {
	data := dataFlag(cmd)
	cmd.RunE = run(func(ctx context.Context, args []string) error {
		session := board.Site(*data, slog.New(logHandler(slog.LevelInfo))).Open(commandLineUser())
		session.Tell = func(note string) { fmt.Fprintln(admin.SafeWriter{W: os.Stderr}, note) }
		return errors.Join(work(ctx, session, args), session.Release())
	})
	return cmd
}

func commandLineUser() admin.Actor {
	name := fmt.Sprint("user ", os.Getuid())
	if known, err := user.Current(); err == nil {
		name = known.Username
	}
	return admin.Actor{Name: cmp.Or(os.Getenv("SUDO_USER"), name) + " on the command line", OwnsHost: true}
}

func logHandler(level slog.Level) slog.Handler {
	return slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level})
}

func versionCommand() *cobra.Command {
	return &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Run: func(*cobra.Command, []string) {
		fmt.Println("downlink", admin.Version())
	}}
}
