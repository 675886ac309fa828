package admin

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/board/admin/audit"
	"downlink/board/config"
	"downlink/board/internal/rpc"
	"downlink/board/system/machine"
)

// ErrNotRunning is returned by what only a running box can do.
var ErrNotRunning = rpc.ErrNobody

// A Site is a data directory, whether or not its service is running. It need not exist yet.
type Site struct {
	Data   string
	Schema config.Schema
	Log    *slog.Logger
}

// A Session runs operations on a site for one actor. It takes the directory's lock
// only when an operation needs it and no box is running, and keeps it until
// Release. It is for one goroutine.
type Session struct {
	// Tell is given each sentence about what is doubtful or not in force.
	Tell func(note string)

	site  Site
	dir   disk.Dir
	actor Actor
	held  *stoppedBox // while the session has the lock
}

// Open returns a session whose notes go to the log.
func (s Site) Open(actor Actor) *Session {
	return &Session{Tell: func(note string) { s.Log.Warn(note) }, site: s, dir: disk.At(s.Data), actor: actor}
}

// SetActor is for a front end that learns who it serves after it has begun.
func (s *Session) SetActor(actor Actor) { s.actor = actor }

func (s *Session) hold() error {
	h, err := tryHold(s.dir, s.site.Log)
	if err != nil {
		return err
	}
	mark, err := markCommand(s.dir)
	if err != nil {
		return errors.Join(err, h.Close())
	}
	s.held = &stoppedBox{Holder: h, schema: s.site.Schema, opened: []io.Closer{h, mark}}
	return nil
}

// Release gives up the lock, if the session holds it. The session can be used again.
func (s *Session) Release() (err error) {
	if s.held != nil {
		for _, opened := range slices.Backward(s.held.opened) {
			err = errors.Join(err, opened.Close())
		}
		s.held = nil
	}
	return err
}

// A stoppedBox is the Keeper when no service runs. It opens only what an operation asks for.
type stoppedBox struct {
	*Holder
	schema config.Schema
	opened []io.Closer
}

func (b *stoppedBox) OpenArchive(size int64) (*archive.Archive, error) {
	if a, ok := b.opened[len(b.opened)-1].(*archive.Archive); ok {
		return a, nil
	}
	a, err := archive.Open(b.ArchiveDir(), archive.Options{Size: size, Log: b.Log})
	if err == nil {
		b.opened = append(b.opened, a)
	}
	return a, err
}

func (b *stoppedBox) OpenConfig() (*config.Store, error) { return openConfig(b.schema, b.Dir, b.Log) }

func openConfig(schema config.Schema, dir disk.Dir, log *slog.Logger) (*config.Store, error) {
	source := config.Source{Schema: schema, Flags: []config.Edit{config.Set("data", dir.Path)}, NoEditor: machine.IsFlashed()}
	return config.Open(source, true, func(*config.Config) error { return nil }, log)
}

var record = &Operation[string, None]{name: "audit", live: func(_ context.Context, r *Request, _ Box, what string) (None, error) {
	r.did("%s", what)
	return None{}, nil
}}

// Audit records what the actor did outside the operations, such as logging in: through the
// running box, which also tells its syslog server, or else straight into the file.
func (s *Session) Audit(ctx context.Context, what string) {
	// An act that ended its own session is still recorded, and a hung service does not hold up the console.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if record.Do(ctx, s, what) != nil {
		audit.NewTrail(s.dir, s.site.Log).Record(s.actor.Name, what)
	}
}

// audited records how an act that needs no lock has ended, and returns its error.
func (s *Session) audited(ctx context.Context, what string, err error) error {
	if err != nil {
		what += " failed"
	}
	s.Audit(ctx, what)
	return err
}
