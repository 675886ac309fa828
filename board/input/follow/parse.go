package follow

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/dds/core/secret"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
	"downlink/dds/wire"
)

const (
	maxHosts = 8
	maxName  = 64
)

// Options are what a dds:// input needs besides its URL. Parse uses none but Password.
type Options struct {
	Password secret.Text      // empty for a user who has none
	State    disk.Dir         // where the position is kept
	Lists    *netlist.Store   // shared lists that the criteria name are uploaded from here; may be nil
	Archive  *archive.Archive // where the messages go
}

// IsURL reports whether text is meant for Parse.
func IsURL(text string) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(text)), "dds:")
}

// Parse reads dds://USER@HOST[:PORT][?parameters], and opens nothing.
func Parse(text string, options Options) (input.Input, error) {
	text = strings.TrimSpace(text)
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "dds" || u.Host == "" || u.User.Username() == "" || u.Fragment != "" || strings.Trim(u.Path, "/") != "" {
		// The text is left out, since a password in it could not be hidden.
		return input.Input{}, errors.New("write a dds input as dds://USER@HOST or dds://USER@HOST:PORT")
	}
	if _, given := u.User.Password(); given || u.Query().Has("password") {
		return input.Input{}, fmt.Errorf("dds input from %q: put the password in the configuration file, not in the URL", u.Host)
	}
	f := &follower{Options: options, user: u.User.Username(), name: health.Printable(u.Host), silence: input.DefaultSilence}
	if err = f.addHost(u.Host); err == nil {
		err = f.setParameters(u.RawQuery)
	}
	if err != nil {
		return input.Input{}, fmt.Errorf("input %s: %w", u, err)
	}
	return input.Input{
		Name: f.name, URL: text, Format: "dds", Silence: f.silence, Source: f,
		Revision: fmt.Sprintf("%x", sha256.Sum256([]byte(options.Password.Reveal()))),
	}, nil
}

func (f *follower) setParameters(query string) error {
	parameters, err := url.ParseQuery(query)
	if err != nil {
		return err
	}
	for key, values := range parameters {
		// Only fallback makes sense more than once.
		key, value := strings.ToLower(key), strings.Join(values, ",")
		if value == "" || len(values) > 1 && key != "fallback" {
			return fmt.Errorf("%s must be given once, with a value", key)
		}
		if err := f.setParameter(key, value); err != nil {
			return fmt.Errorf("%s is %q: %w", key, value, err)
		}
	}
	if f.trustFile != "" && f.tls == tlsOff {
		return errors.New("ca needs tls=on or tls=starttls")
	}
	return nil
}

func (f *follower) setParameter(key, value string) (err error) {
	switch key {
	case "name":
		if f.name = value; len(value) > maxName || health.Printable(value) != value {
			err = fmt.Errorf("use up to %d printable characters", maxName)
		}
	case "silence":
		if f.silence, err = time.ParseDuration(strings.Replace(strings.ToLower(value), "off", "0", 1)); err != nil || f.silence < 0 {
			err = errors.New("use a time such as 90s, 5m or 2h, or off")
		}
	case "since":
		f.since = value
		_, err = criteria.ParseTime(value, time.Now())
	case "fallback":
		for host := range strings.SplitSeq(value, ",") {
			err = cmp.Or(err, f.addHost(strings.TrimSpace(host)))
		}
	case "tls":
		mode := slices.Index([]string{tlsOff: "off", tlsOn: "on", tlsStart: "starttls"}, strings.ToLower(value))
		if f.tls = tlsMode(mode); mode < 0 {
			err = errors.New("use on, starttls or off")
		}
	case "ca":
		f.trustFile = value
	case "criteria":
		f.criteriaFile = value
	default:
		err = errors.New("unknown parameter; this input takes ca, criteria, fallback, name, silence, since, tls")
	}
	return err
}

func (f *follower) addHost(address string) error {
	u := url.URL{Host: address}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), wire.DefaultPort), 10, 16)
	if host := u.Hostname(); err != nil || port == 0 || host == "" || strings.ContainsAny(host, "/@ ") {
		return errors.New("give each host as HOST or HOST:PORT")
	}
	if f.hosts = append(f.hosts, net.JoinHostPort(u.Hostname(), strconv.FormatUint(port, 10))); len(f.hosts) > maxHosts {
		return fmt.Errorf("an input may have %d hosts at most", maxHosts)
	}
	return nil
}
