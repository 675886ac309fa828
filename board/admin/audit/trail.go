package audit

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"downlink/archive/disk"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// A Trail records what people do: in the file, and on the syslog server.
type Trail struct {
	dir    disk.Dir
	log    *slog.Logger
	syslog *syslog
	// Echo has each entry logged too, as the service does.
	Echo bool
}

// NewTrail returns the trail of a data directory.
func NewTrail(dir disk.Dir, log *slog.Logger) *Trail {
	return &Trail{dir: dir, log: log, syslog: &syslog{waiting: make(chan Entry, maxWaiting)}}
}

// Record does not fail the act that it records: a full card must not lock out whoever has come to mend it.
func (t *Trail) Record(by, what string) {
	e := Entry{Time: time.Now(), By: by, What: what}
	if t.Echo {
		t.log.Info(what, "by", by)
	}
	t.syslog.send(e)
	if err := Append(t.dir, e); err != nil {
		t.log.Error("an entry is missing from the audit log", "entry", e.text(), "error", err)
	}
}

// A Host is a box with a trail.
type Host interface{ Trail() *Trail }

// Descriptor describes the service that sends the trail to a syslog server.
func Descriptor[H Host]() service.Descriptor[H] {
	return service.DescribeJob(service.Info{Name: "syslog", Table: "system.syslog"}, Server{}, func(host H, box service.Setup, own Server) (service.Job, error) {
		t := host.Trail()
		t.syslog.wanted.Store(own.Address != "")
		if own.Address == "" {
			return nil, nil
		}
		return service.JobFunc(func(ctx context.Context) { t.syslog.forward(ctx, own, box.Name, t.log) }), nil
	})
}

// A Server is one that gets the audit log, written udp://HOST[:PORT] or
// tcp://HOST[:PORT]. The zero one is written "off".
type Server struct{ Network, Address string }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Server) UnmarshalText(text []byte) error {
	spelled := strings.TrimSpace(string(text))
	if setting.SaysOff(text) {
		*s = Server{}
		return nil
	}
	if u, err := url.Parse(spelled); err == nil && (u.Scheme == "udp" || u.Scheme == "tcp") && u.Hostname() != "" {
		port := cmp.Or(u.Port(), "514")
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			*s = Server{u.Scheme, net.JoinHostPort(u.Hostname(), port)}
			return nil
		}
	}
	return fmt.Errorf("%q is not udp://HOST[:PORT], tcp://HOST[:PORT] or off", text)
}

// Check finds no fault, since the key is checked as it is read.
func (Server) Check() error { return nil }
