package config

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"downlink/board/input"
	"downlink/board/input/follow"
	"downlink/dds/core/secret"
)

// An Input is the URL of a feed.
type Input string

// UnmarshalText implements encoding.TextUnmarshaler.
func (in *Input) UnmarshalText(text []byte) error {
	*in = Input(strings.TrimSpace(string(text)))
	_, err := in.parse(follow.Options{})
	if err != nil && passwordInURL.Match(text) { // err might quote it
		return errors.New("put the password in a [[login]] table of the configuration file, not in the URL")
	}
	return err
}

func (in Input) parse(options follow.Options) (input.Input, error) {
	if follow.IsURL(string(in)) {
		return follow.Parse(string(in), options)
	}
	return input.Parse(string(in))
}

// A Login holds the password for a dds:// input, which a URL would show to all.
type Login struct {
	User string `toml:"user"`
	// Host may be left out if the user has the same password everywhere.
	Host     string      `toml:"host"`
	Password secret.Text `toml:"password"`
}

func (c *Config) passwordFor(in Input) (password secret.Text) {
	u, err := url.Parse(string(in))
	if err != nil {
		return password
	}
	for _, login := range c.Logins {
		switch {
		case login.User != u.User.Username():
		case strings.EqualFold(login.Host, u.Host), strings.EqualFold(login.Host, u.Hostname()):
			return login.Password
		case login.Host == "":
			password = login.Password
		}
	}
	return password
}

// Feeds returns the inputs, ready to run. Those that follow another receiver get
// options, with their passwords.
func (c *Config) Feeds(options follow.Options) ([]input.Input, error) {
	feeds := make([]input.Input, len(c.Inputs))
	for i, in := range c.Inputs {
		var err error
		options.Password = c.passwordFor(in)
		if feeds[i], err = in.parse(options); err != nil {
			return nil, err
		}
	}
	return feeds, input.Check(feeds)
}

func (c *Config) checkInputs() error {
	for i, login := range c.Logins {
		if login.User == "" || !login.Password.IsSet() {
			return fmt.Errorf("login %d: needs a user and a password", i+1)
		}
	}
	if _, err := c.Feeds(follow.Options{}); err != nil {
		return fmt.Errorf("input: %w", err)
	}
	return nil
}
