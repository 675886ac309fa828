package board

import (
	"context"
	"reflect"
	"sync/atomic"

	"downlink/archive"
	"downlink/board/config"
	"downlink/dds/core/health"
	"downlink/dds/serve/jetstream"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
)

// forwarder publishes to a JetStream cluster, if the configuration names one.
type forwarder struct {
	box      *Box
	settings config.Forward
	task     task
	running  atomic.Pointer[jetstream.Forwarder]
}

func (f *forwarder) configure(c *config.Config) error {
	own, site := c.Forward, f.box.site
	if f.task.running() && reflect.DeepEqual(own, f.settings) {
		return nil
	}
	if f.stop(); len(own.Servers) == 0 {
		return nil
	}
	wanted, err := own.Selection()
	if err != nil {
		return err
	}
	next := jetstream.New(jetstream.Config{
		Archive: site.Archive, State: site.Positions(), Log: f.box.log, Servers: own.Servers, Subject: own.Subject, SkipHistory: bool(own.SkipHistory), Domain: own.Domain,
		User: own.User, Password: own.Password, Token: own.Token, CredentialsFile: own.Credentials, CAFile: own.CA,
		Select: func(ctx context.Context) (archive.Selection, error) {
			query, err := wanted.Compile(ctx, criteria.Directory{User: netlist.Shared, Lists: site.Lists, Archive: site.Archive})
			return query.Selection, err
		},
	})
	f.settings = own
	f.running.Store(next)
	f.task.start(next.Run)
	return nil
}

func (f *forwarder) stop() {
	f.running.Store(nil)
	f.task.stop()
}

func (f *forwarder) report(s *health.Snapshot) {
	if running := f.running.Load(); running != nil {
		running.Report(s)
	}
}
