package command

import (
	"context"
	"time"

	"downlink/board/admin/audit"
)

var record = define(operation[audit.Entry, none]{name: "audit", live: true, run: func(_ context.Context, s *Site, e audit.Entry, _ streams) (none, error) {
	s.Log.Info(e.What, audit.By(e.By))
	return none{}, nil
}})

// Audit records what somebody did: through the running box, which also tells its
// syslog server, or else straight into the file.
func (s *Session) Audit(ctx context.Context, by, what string) error {
	// A change that ended its own session is still recorded, and a hung service
	// does not hold up the console.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	e := audit.Entry{Time: time.Now(), By: by, What: what}
	if _, err := record.call(ctx, s, e, streams{}); err != nil {
		return audit.Append(s.dir, e)
	}
	return nil
}

// AuditLog returns the record of log-ins and changes, oldest first.
func (s *Session) AuditLog() ([]string, error) { return audit.Read(s.dir) }
