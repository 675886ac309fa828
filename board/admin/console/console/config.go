package console

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"downlink/board/config"
	"downlink/board/config/tomledit"
)

// none is the answer or argument that clears a setting.
const none = "none"

var configVerbs = []verb{
	{name: "config", help: "show the configuration in force, without its secrets", run: (*session).showConfig},
	{name: "config set", args: "KEY VALUE...", help: "change one key, such as: config set server.dds.idle 10m", run: (*session).setKey, traits: audited | secretLast},
	{name: "config unset", args: "KEY", help: "give one key its default", run: (*session).unsetKey, traits: audited},
	{name: "config check", help: "check a whole file, pasted or sent by SSH, and change nothing", run: (*session).checkConfig},
	{name: "config apply", help: "check a whole file and put it in force; clients stay connected", run: (*session).applyConfig, traits: audited},
}

func (s *session) showConfig(ctx context.Context, _ []string) error {
	file, err := s.site.Config(ctx)
	if err != nil {
		return err
	}
	text := strings.TrimSpace(strings.ReplaceAll(config.Redact(file.Text), "\t", " "))
	if text == "" {
		text = "# Every key has its default."
	}
	fmt.Fprintln(s.out, text)
	return nil
}

// settings returns the configuration as its file has it.
func (s *session) settings(ctx context.Context) (config.Config, error) {
	file, err := s.site.Config(ctx)
	if err != nil {
		return config.Config{}, err
	}
	return config.Source{}.Parse(config.FileName, file.Text)
}

// An edit gives a key a TOML value, or removes it if that is empty.
type edit struct{ key, value string }

// change makes all the edits or none.
func (s *session) change(ctx context.Context, edits ...edit) error {
	file, err := s.site.Config(ctx)
	if err != nil {
		return err
	}
	text := string(config.Clean(file.Text))
	for _, e := range edits {
		if text, err = tomledit.Set(text, e.key, e.value); err != nil {
			return err
		}
	}
	return s.save(ctx, []byte(text))
}

// save waits for the outcome even if the change ends this session, as removing its
// SSH key does, so that the audit log is right.
func (s *session) save(ctx context.Context, text []byte) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	return s.site.SetConfig(ctx, text)
}

func (s *session) setKey(ctx context.Context, args []string) error {
	return s.change(ctx, edit{args[0], tomledit.Value(args[1])})
}

func (s *session) unsetKey(ctx context.Context, args []string) error {
	return s.change(ctx, edit{key: args[0]})
}

func (s *session) checkConfig(ctx context.Context, _ []string) error {
	text, err := s.readConfig(ctx)
	if err == nil {
		_, err = config.Source{}.Parse(config.FileName, text)
	}
	if err == nil {
		fmt.Fprintln(s.out, "The configuration is sound. Nothing was changed.")
	}
	return err
}

func (s *session) applyConfig(ctx context.Context, _ []string) error {
	text, err := s.readConfig(ctx)
	if err == nil {
		err = s.save(ctx, text)
	}
	if err == nil {
		fmt.Fprintln(s.out, "The configuration is saved.")
	}
	return err
}

func (s *session) readConfig(ctx context.Context) (text []byte, err error) {
	if s.terminal == nil {
		text, err = io.ReadAll(io.LimitReader(s.pipes.In, config.MaxFile+1))
	} else {
		text, err = s.readPasted(ctx)
	}
	switch clean := config.Clean(text); {
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(clean)) == 0:
		return nil, errors.New("the configuration is empty; for all the defaults, give the one line: format = 1")
	case bytes.Contains(clean, []byte(`"(hidden)"`)):
		return nil, errors.New(`the configuration has "(hidden)" in place of a secret; put the real one back`)
	}
	return text, nil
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
