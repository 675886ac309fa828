package watch

import (
	"errors"
	"log/slog"
	"net/url"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/secret"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
	"downlink/dds/site/netlist"
)

// Settings say which platforms are watched, and who is told about them.
type Settings struct {
	List    string      `toml:"list"`
	Webhook secret.Text `toml:"webhook"`
	// Grace is how late a report may be.
	Grace setting.Duration `toml:"grace"`
	// Fade is the drop in signal strength that raises an alarm.
	Fade setting.Decibels `toml:"fade"`
}

// Check implements service.Settings.
func (s Settings) Check() error {
	u, err := url.Parse(s.Webhook.Reveal())
	switch {
	case s.Fade < 1 || s.Fade > 50:
		return errors.New("watch.fade: is not from 1 to 50 dB")
	case !s.Webhook.IsSet():
		return nil
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
		return errors.New("watch.webhook: is not an http or https URL")
	case s.List == "":
		return errors.New("watch.webhook: needs a list to watch")
	}
	return nil
}

// A Host is what the watch needs of the box.
type Host interface {
	Archive() *archive.Archive
	Lists() *netlist.Store
	Data() disk.Dir
	Log() *slog.Logger
	// Listening returns a test of whether the box was receiving at a time.
	Listening() func(time.Time) bool
}

// Descriptor describes the watch, which runs while the configuration names a list.
func Descriptor[H Host]() service.Descriptor[H] {
	defaults := Settings{Grace: setting.Duration(5 * time.Minute), Fade: 4}
	return service.Describe(service.Info{Name: "watch", Table: "watch"}, defaults, func(host H) (service.Service[Settings], error) {
		return service.Restarting(func(box service.Setup, own Settings) (service.Job, error) {
			if own.List == "" {
				return nil, nil
			}
			return New(Config{
				Settings: own, Box: box.Name, Archive: host.Archive(), Lists: host.Lists(), State: host.Data(), Log: host.Log(),
				Listening: host.Listening, Now: time.Now,
			})
		}), nil
	})
}
