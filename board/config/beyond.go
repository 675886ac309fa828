package config

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"time"

	"downlink/dds/core/secret"
	"downlink/dds/site/criteria"
)

// DCAP holds the settings of the DCAP server.
type DCAP struct {
	Port
	MaxUpload Size `toml:"max-upload"`
	// Advertise is where clients reach the port, if a router stands between.
	Advertise Address `toml:"advertise"`
}

// DoDWAN holds the settings of the DoDWAN server.
type DoDWAN struct{ Port }

// Forward says what is published to a JetStream cluster. It is off without servers.
type Forward struct {
	Servers Words[string] `toml:"servers"`
	Subject string        `toml:"subject"`
	// Criteria are those of DDS, without times.
	Criteria    string `toml:"criteria"`
	SkipHistory Switch `toml:"skip-history"`

	User        string      `toml:"user"`
	Password    secret.Text `toml:"password"`
	Token       secret.Text `toml:"token"`
	Credentials string      `toml:"credentials"`
	CA          string      `toml:"ca"`
	Domain      string      `toml:"domain"`
}

var subjectPattern = regexp.MustCompile(`^[\w-]{1,64}(\.[\w-]{1,64}){0,7}$`)

func (f Forward) check() error {
	for i, server := range f.Servers {
		// The entry is not quoted, in case it holds a password.
		u, err := url.Parse(server)
		if err != nil || u.Scheme != "nats" && u.Scheme != "tls" || u.Hostname() == "" || u.User != nil {
			return fmt.Errorf("forward.servers: entry %d is not nats://HOST:PORT or tls://HOST:PORT; a log-in has keys of its own", i+1)
		}
	}
	if len(f.Servers) > 0 && !subjectPattern.MatchString(f.Subject) {
		return errors.New(`forward.subject: must be words parted by dots, such as "goes.dcp"`)
	}
	_, err := f.Selection()
	return err
}

// Selection returns the criteria, parsed.
func (f Forward) Selection() (*criteria.Criteria, error) {
	c, err := criteria.Parse([]byte(f.Criteria), time.Now())
	if err != nil {
		return nil, fmt.Errorf("forward.criteria: %w", err)
	} else if c.HasTimes() {
		return nil, errors.New("forward.criteria: may have no since or until, since the forwarder keeps its own position")
	}
	return c, nil
}
