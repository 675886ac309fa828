package console

import (
	"context"

	"downlink/board/admin"
)

var readingVerbs = []verb{
	{name: "readings", args: "PLATFORM...", help: "the latest values of a platform, by name or address", run: (*session).platformReadings},
	{name: "readings list", args: "LIST", help: "the same for each platform of a list", run: (*session).listReadings},
	{name: "readings definitions", args: "[PLATFORM...]", help: `the DECODES definitions; "archive import" adds them`, run: (*session).listDefinitions},
	{name: "readings export", args: "[PLATFORM...]", help: "over SSH: one definition or all, as XML", run: (*session).exportDefinitions},
	{name: "readings undefine", args: "PLATFORM...", help: "remove a platform's definition; its messages stay", run: (*session).removeDefinition},
}

// oneOrAll turns an optional name, which may have spaces, into a list.
func oneOrAll(name string) []string {
	if name == "" {
		return nil
	}
	return []string{name}
}

func (s *session) platformReadings(ctx context.Context, args []string) error {
	return s.site.WriteLatest(ctx, s.out, admin.Selection{Platforms: args})
}

func (s *session) listReadings(ctx context.Context, args []string) error {
	return s.site.WriteLatest(ctx, s.out, admin.Selection{Lists: args})
}

func (s *session) listDefinitions(_ context.Context, args []string) error {
	return s.site.ListDefinitions(s.out, oneOrAll(args[0]))
}

func (s *session) exportDefinitions(_ context.Context, args []string) error {
	if err := s.needPipes("readings export > platforms.xml"); err != nil {
		return err
	}
	return s.site.ExportDefinitions(s.pipes.Out, oneOrAll(args[0]))
}

func (s *session) removeDefinition(ctx context.Context, args []string) error {
	removed, err := admin.RemoveDefinitions.Run(ctx, s.site, args)
	return s.done(err, "Definitions removed: %d.", removed)
}
