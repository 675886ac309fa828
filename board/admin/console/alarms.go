package console

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"downlink/board/admin"
	"downlink/board/config"
)

var noticeVerbs = []verb{
	{name: "notice", help: "list who is told of alarms", run: (*session).listRecipients},
	{name: "notice set", args: "NAME KEY=VALUE...", help: "add or change a recipient: email= or webhook=, and kinds= and lists=", run: setNamed("notices.to"), choices: (*session).recipientNames},
	{name: "notice remove", args: "NAME", help: "remove a recipient", run: removeNamed("notices.to", (*session).recipientNames), choices: (*session).recipientNames},
	{name: "notice setup", args: "KEY=VALUE...", help: "set smtp=, from= and user= for email, or heartbeat=", run: setWithPassword("notices")},
	{name: "notice test", args: "[NAME]", help: "send a test to one recipient, or to all", run: (*session).testNotices, choices: (*session).recipientNames},
}

var thresholdVerbs = []verb{
	{name: "threshold", help: "list the thresholds", run: (*session).listThresholds},
	{
		name: "threshold set", args: "NAME KEY=VALUE...", run: setNamed("threshold"), choices: (*session).thresholdNames,
		help: "add or change one: platform= or list=, sensor=, and above=, below=, rate=, within=, stuck=, low-battery=, margin=",
	},
	{name: "threshold remove", args: "NAME", help: "remove one", run: removeNamed("threshold", (*session).thresholdNames), choices: (*session).thresholdNames},
}

// removeNamed makes the body of a verb that removes one of the tables under parent.
func removeNamed(parent string, names func(*session, context.Context) []string) body {
	return func(s *session, ctx context.Context, args []string) error {
		if !slices.Contains(names(s, ctx), args[0]) {
			return fmt.Errorf("there is none named %.70q", args[0])
		}
		return s.change(ctx, config.Edit{Key: parent + "." + args[0]})
	}
}

func (s *session) recipientNames(ctx context.Context) (names []string) {
	shown, _ := s.site.Config(ctx)
	for _, to := range shown.Recipients {
		names = append(names, to.Name)
	}
	return names
}

func (s *session) listRecipients(ctx context.Context, _ []string) error {
	shown, err := s.site.Config(ctx)
	if err == nil && len(shown.Recipients) == 0 {
		fmt.Fprintln(s.out, "Nobody is told of alarms.")
	}
	for _, to := range shown.Recipients {
		kinds, lists := either(len(to.Kinds) > 0, listed(to.Kinds), "all"), either(len(to.Lists) > 0, listed(to.Lists), "all")
		fmt.Fprintf(s.out, "%s  %s  kinds: %s  platforms: %s\n", to.Name, to.Address, kinds, lists)
	}
	return err
}

func (s *session) testNotices(ctx context.Context, args []string) error {
	outcomes, err := admin.TestNotices.Run(ctx, s.site, args[0])
	for _, outcome := range outcomes {
		fmt.Fprintln(s.out, outcome)
	}
	return err
}

func (s *session) thresholdNames(ctx context.Context) []string {
	shown, _ := s.site.Config(ctx)
	return slices.Sorted(maps.Keys(shown.Thresholds))
}

func (s *session) listThresholds(ctx context.Context, _ []string) error {
	shown, err := s.site.Config(ctx)
	if err == nil && len(shown.Thresholds) == 0 {
		fmt.Fprintln(s.out, "There are no thresholds.")
	}
	for _, name := range slices.Sorted(maps.Keys(shown.Thresholds)) {
		fmt.Fprintf(s.out, "%s  %v\n", name, shown.Thresholds[name])
	}
	return err
}
