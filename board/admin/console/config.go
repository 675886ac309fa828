package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"downlink/board/admin"
	"downlink/board/config"
)

// none is the answer or argument that clears a setting.
const none = "none"

var configVerbs = []verb{
	{name: "config", help: "show the configuration in force, without its secrets", run: (*session).showConfig},
	{name: "config set", args: "KEY VALUE...", help: "change one key, such as: config set server.dds.idle 10m", run: (*session).setKey},
	{name: "config unset", args: "KEY", help: "give one key its default", run: (*session).unsetKey},
	{name: "config check", help: "check a whole file, pasted or sent by SSH, and change nothing", run: (*session).checkConfig},
	{name: "config apply", help: "check a whole file and put it in force; clients stay connected", run: (*session).applyConfig},
}

func (s *session) showConfig(ctx context.Context, _ []string) error {
	shown, err := s.site.Config(ctx)
	text := strings.TrimSpace(strings.ReplaceAll(shown.Text, "\t", " "))
	return s.done(err, "%s", cmp.Or(text, "# Every key has its default."))
}

func (s *session) change(ctx context.Context, edits ...config.Edit) error {
	return admin.EditConfig.Do(ctx, s.site, edits)
}

func (s *session) setKey(ctx context.Context, args []string) error {
	return s.change(ctx, config.SetTyped(args[0], args[1]))
}

func (s *session) unsetKey(ctx context.Context, args []string) error {
	return s.change(ctx, config.Edit{Key: args[0]})
}

func (s *session) checkConfig(ctx context.Context, _ []string) error {
	text, err := s.readConfig(ctx)
	if err == nil {
		err = s.site.CheckConfig(text)
	}
	return s.done(err, "The configuration is sound. Nothing was changed.")
}

func (s *session) applyConfig(ctx context.Context, _ []string) error {
	text, err := s.readConfig(ctx)
	if err == nil {
		err = admin.ReplaceConfig.Do(ctx, s.site, text)
	}
	return s.done(err, "The configuration is saved.")
}

func (s *session) readConfig(ctx context.Context) ([]byte, error) {
	if s.terminal == nil {
		return io.ReadAll(io.LimitReader(s.pipes.In, config.MaxFile+1))
	}
	return s.readPasted(ctx)
}

// readPasted reads to the end of a paste whatever is wrong with it, so that none
// of its lines is taken for a command.
func (s *session) readPasted(ctx context.Context) (text []byte, fault error) {
	fmt.Fprintln(s.out, "Paste the file, then a line with only a full stop.")
	for {
		line, err := s.terminal.ask(ctx, "")
		switch {
		case errors.Is(err, errTooLong):
			fault = err
		case errors.Is(err, io.EOF):
			return nil, errors.New("the file did not end with a full stop")
		case err != nil:
			return nil, err
		case strings.TrimSpace(line) == ".":
			return text, fault
		case len(text) <= config.MaxFile:
			text = append(text, line+"\n"...)
		}
	}
}

// words splits a list that is parted by blanks or commas.
func words(list string) []string {
	if strings.EqualFold(list, none) {
		return nil
	}
	return strings.Fields(strings.ReplaceAll(list, ",", " "))
}
