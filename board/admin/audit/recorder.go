package audit

import (
	"cmp"
	"context"
	"log/slog"
	"slices"

	"downlink/archive/disk"
)

// byKey is the attribute that By makes.
const byKey = "by"

// By marks a line of the service's log for the audit log, and says who acted.
func By(who string) slog.Attr { return slog.String(byKey, who) }

// changes are the service's own lines about changes, however those were asked for.
var changes = []string{"account changed", "account removed", "a new configuration is in force"}

// A Recorder is a log handler that copies the lines about log-ins and changes to
// the audit log and its syslog server.
type Recorder struct {
	dir    disk.Dir
	syslog *Syslog
	log    *slog.Logger
	attrs  []slog.Attr
}

// NewRecorder returns a recorder that reports its own trouble to log, which must
// not lead back to it.
func NewRecorder(dir disk.Dir, syslog *Syslog, log *slog.Logger) Recorder {
	return Recorder{dir: dir, syslog: syslog, log: log}
}

// Enabled implements slog.Handler.
func (Recorder) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

// WithGroup implements slog.Handler.
func (r Recorder) WithGroup(string) slog.Handler { return r }

// WithAttrs implements slog.Handler.
func (r Recorder) WithAttrs(attrs []slog.Attr) slog.Handler {
	r.attrs = slices.Concat(r.attrs, attrs)
	return r
}

// Handle implements slog.Handler.
func (r Recorder) Handle(_ context.Context, record slog.Record) error {
	attrs := slices.AppendSeq(slices.Clone(r.attrs), record.Attrs)
	isBy := func(a slog.Attr) bool { return a.Key == byKey }
	if !slices.ContainsFunc(attrs, isBy) && !slices.Contains(changes, record.Message) {
		return nil
	}
	e := Entry{Time: record.Time, What: record.Message}
	for _, attr := range attrs {
		if isBy(attr) {
			e.By = attr.Value.String()
		} else {
			e.What += " " + attr.String()
		}
	}
	e.By = cmp.Or(e.By, "service")
	r.syslog.send(e)
	err := Append(r.dir, e)
	if err != nil {
		r.log.Error("an entry is missing from the audit log", "error", err)
	}
	return err
}
