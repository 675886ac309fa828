package audit

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"downlink/dds/core/retry"
)

const (
	maxWaiting  = 256
	sendTimeout = 10 * time.Second
	retryEvery  = 5 * time.Second
)

// A syslog holds entries until its server can be reached.
type syslog struct {
	waiting chan Entry
	wanted  atomic.Bool
}

func (s *syslog) send(e Entry) {
	if s.wanted.Load() {
		retry.Offer(s.waiting, e) // past the limit, the file still has it
	}
}

// forward sends entries to a server, as from host, until ctx ends.
func (s *syslog) forward(ctx context.Context, to Server, host string, log *slog.Logger) {
	for {
		var e Entry
		select {
		case <-ctx.Done():
			return
		case e = <-s.waiting:
		}
		for said := false; ; said = true {
			err := deliver(ctx, to.Network, to.Address, e.syslogLine(host))
			if err == nil {
				break
			}
			if !said && ctx.Err() == nil {
				log.Warn("cannot reach the syslog server; will keep trying", "error", err)
			}
			if !retry.Sleep(ctx, retryEvery) {
				s.send(e) // for the next server
				return
			}
		}
	}
}

// deliver connects anew each time: entries are rare, and the first write to a
// connection that has gone stale would be lost without an error.
func deliver(ctx context.Context, network, address, line string) error {
	conn, err := (&net.Dialer{Timeout: sendTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Write([]byte(line)) // a line fits a new socket's buffer, so this cannot block
	return err
}

// syslogLine follows RFC 5424, and ends with the newline that frames it on TCP.
func (e Entry) syslogLine(host string) string {
	const authprivNotice = 10<<3 | 5
	host = strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return '-'
		}
		return r
	}, host)
	return fmt.Sprintf("<%d>1 %s %s downlink - - - %s\n", authprivNotice, e.Time.UTC().Format(time.RFC3339), host, e.text())
}
