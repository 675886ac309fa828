package config

import (
	"errors"
	"net/url"

	"downlink/dds/core/secret"
)

// Watch says which platforms are watched, and who is told about them.
type Watch struct {
	List    string      `toml:"list"`
	Webhook secret.Text `toml:"webhook"`
	Grace   Duration    `toml:"grace"`
	Fade    Decibels    `toml:"fade"`
}

func (w Watch) check() error {
	if w.Fade < 1 || w.Fade > 50 {
		return errors.New("watch.fade: is not from 1 to 50 dB")
	}
	if !w.Webhook.IsSet() {
		return nil
	}
	if u, err := url.Parse(w.Webhook.Reveal()); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return errors.New("watch.webhook: is not an http or https URL")
	} else if w.List == "" {
		return errors.New("watch.webhook: needs a list to watch")
	}
	return nil
}
