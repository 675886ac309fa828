package console

import (
	"context"
	"fmt"
	"slices"

	"downlink/board/admin"
	"downlink/board/config"
	"downlink/board/config/tomledit"
	"downlink/board/input"
	"downlink/board/input/follow"
	"downlink/hw/serial"
)

var inputVerbs = []verb{
	{name: "input", help: "list the inputs", run: (*session).listInputs},
	{name: "input add", args: "URL", help: "add one, such as damsnt+serial:///dev/ttyUSB0?baud=115200", run: (*session).addInput, traits: audited},
	{name: "input remove", args: "NAME", help: "remove one", run: (*session).removeInput, choices: (*session).inputNames, traits: audited},
}

// inputs returns the configured URLs and, in the same order, what they mean.
func (s *session) inputs(ctx context.Context) ([]config.Input, []input.Input, error) {
	c, err := s.settings(ctx)
	if err != nil {
		return nil, nil, err
	}
	feeds, err := c.Feeds(follow.Options{})
	return c.Inputs, feeds, err
}

func (s *session) listInputs(ctx context.Context, _ []string) error {
	_, feeds, err := s.inputs(ctx)
	if err != nil {
		return err
	}
	if len(feeds) == 0 {
		fmt.Fprintln(s.out, "The configuration has no inputs.")
	}
	for _, feed := range feeds {
		fmt.Fprintf(s.out, "%s  %s\n", feed.Name, feed.URL)
	}
	if snapshot, err := s.site.LiveStatus(ctx); err == nil {
		admin.WriteInputs(s.out, &snapshot)
	}
	return nil
}

func (s *session) inputNames(ctx context.Context) (names []string) {
	_, feeds, _ := s.inputs(ctx)
	for _, feed := range feeds {
		names = append(names, feed.Name)
	}
	return names
}

func (s *session) addInput(ctx context.Context, args []string) error {
	var added config.Input
	if err := added.UnmarshalText([]byte(args[0])); err != nil {
		return err
	}
	urls, _, err := s.inputs(ctx)
	if err != nil {
		return err
	}
	return s.change(ctx, edit{"input", tomledit.List(append(urls, added))})
}

func (s *session) removeInput(ctx context.Context, args []string) error {
	urls, feeds, err := s.inputs(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(feeds, func(feed input.Input) bool { return feed.Name == args[0] })
	if i < 0 {
		return fmt.Errorf("the configuration has no input named %.80q", args[0])
	}
	return s.change(ctx, edit{"input", tomledit.List(slices.Delete(urls, i, i+1))})
}

func (s *session) probe(ctx context.Context, args []string) error {
	if args[0] == "" {
		return admin.ListPorts(s.out)
	}
	url, err := admin.Probe(ctx, args[0], nil, s.out)
	if err == nil {
		fmt.Fprintf(s.out, "To use it: input add %s\n", url)
	}
	return err
}

func (s *session) portNames(context.Context) (names []string) {
	ports, _ := serial.List()
	for _, port := range ports {
		names = append(names, port.Path)
	}
	return names
}
