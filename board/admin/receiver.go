package admin

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"downlink/board/config"
	"downlink/board/input/sources"
)

// A LoggedInput is an input that pulls from another receiver, with the password of its URL's user.
type LoggedInput struct{ URL, Password string }

// AddLoggedInput adds the input and its log-in as one change.
var AddLoggedInput = &Operation[LoggedInput, None]{name: "input add with log-in", change: func(_ context.Context, r *Request, in LoggedInput) (None, error) {
	var added sources.URL
	if err := added.UnmarshalText([]byte(in.URL)); err != nil {
		return None{}, err
	}
	u, err := url.Parse(string(added))
	if err != nil || u.User.Username() == "" {
		return None{}, fmt.Errorf("%.80q names no user whom the password could be for", added)
	}
	return None{}, r.editConfig("input add "+string(added), func(file *config.Config) ([]config.Edit, error) {
		own := config.Of[sources.Settings](file)
		// The first log-in that fits is used, so the new one leads.
		logins := []string{loginTable(u.User.Username(), u.Host, in.Password)}
		for _, old := range own.Logins {
			if old.User != u.User.Username() || !strings.EqualFold(old.Host, u.Host) {
				logins = append(logins, loginTable(old.User, old.Host, old.Password.Reveal()))
			}
		}
		return []config.Edit{
			config.SetList("input", append(slices.Clone(own.URLs), added)),
			{Key: "login"}, {Key: "login", Value: "[\n" + strings.Join(logins, "") + "]"},
		}, nil
	})
}}

func loginTable(user, host, password string) string {
	quote := func(text string) string { return config.Set("", text).Value }
	return fmt.Sprintf("  {user = %s, host = %s, password = %s},\n", quote(user), quote(host), quote(password))
}
