package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/board/config"
	"downlink/board/system/machine"
	"downlink/dds/core/setting"
	"downlink/dds/site/netlist"
)

// Progress is told how much of some long work is done.
type Progress func(done, total int64)

// NoProgress is the Progress that shows nothing.
func NoProgress(_, _ int64) {}

// Dump writes the header and body of each GOES message that is selected, oldest first. On damage it
// writes every sound message, and then returns an error.
func (s *Session) Dump(ctx context.Context, w io.Writer, wanted Selection, progress Progress) error {
	a, err := s.openSelected(ctx, wanted)
	if err != nil {
		return err
	}
	defer a.Close()
	a.selection.Kinds = archive.GOES
	const chunk = 256 << 10
	total, cursor, buffer := a.Behind(0), a.Cursor(a.selection), make([]byte, 0, chunk)
	for err == nil {
		buffer = buffer[:0]
		err = cursor.Read(ctx, func(r *archive.Record) archive.Step {
			if len(buffer)+r.Len() > chunk {
				return archive.Leave
			}
			buffer = r.AppendData(buffer)
			return archive.Take
		})
		if _, err := w.Write(buffer); err != nil {
			return err
		}
		progress(int64(total-a.Behind(cursor.Position())), int64(total))
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if lost := cursor.Lost(); lost > 0 {
		return fmt.Errorf("the service evicted %d records before they could be written", lost)
	}
	if report := (archive.Report{Findings: a.Stats().Findings}); !report.Sound() {
		return errors.New("the archive is damaged; every sound message was written")
	}
	return nil
}

// Check verifies every record, and changes nothing.
func (s *Session) Check(ctx context.Context, progress Progress) (archive.Report, error) {
	a, err := readArchive(s.dir, nil)
	if err != nil {
		return archive.Report{}, err
	}
	defer a.Close()
	return a.Check(ctx, func(done, total int) { progress(int64(done), int64(total)) })
}

// WriteCheck is Check with its report. It returns an error unless all is sound.
func (s *Session) WriteCheck(ctx context.Context, w io.Writer) error {
	report, err := s.Check(ctx, NoProgress)
	if err != nil {
		return err
	}
	return WriteReport(w, report)
}

// Resize changes the archive's size, and gives how many messages made way.
var Resize = &Operation[int64, int]{name: "resize", change: func(ctx context.Context, r *Request, size int64) (int, error) {
	state, err := machine.Find().State(ctx)
	place, space := "card", state.Card.DataSize
	if state.Disk.Device != "" {
		place, space = "disk", state.Disk.Size
	}
	if most := space / 10 * 9; err == nil && size > most {
		return 0, fmt.Errorf("this %s has room for an archive of %v", place, setting.Size(most))
	}
	view, err := readArchive(r.Dir, nil) // so that none is made
	if err != nil {
		return 0, err
	}
	view.Close()
	a, err := r.OpenArchive(0)
	if err != nil {
		return 0, err
	}
	evicted, err := a.Resize(size)
	if err != nil {
		return evicted, err
	}
	r.did("archive resize %v: %d messages evicted", setting.Size(size), evicted)
	if err := r.keepSizeKey(size); err != nil {
		r.tell("The key size in the configuration still has the old size: " + err.Error())
	}
	return evicted, nil
}}

// ResizeWarning returns what to ask before a resize that would evict messages, or "".
func (s *Session) ResizeWarning(ctx context.Context, size int64) (string, error) {
	status, err := s.Status(ctx)
	a := status.Archive
	if err != nil || a.Messages == 0 || a.Used <= size {
		return "", err
	}
	// The newest file is counted whole, so this errs on the side of asking.
	lost := float64(a.Messages) * (1 - float64(size)/float64(a.Used))
	return fmt.Sprintf("Shrinking the archive from %v to %v evicts up to about %.0f of its %d messages, for good. Go on?", setting.Size(a.Size), setting.Size(size), lost, a.Messages), nil
}

// IsYes reports whether an answer to a question agrees.
func IsYes(answer string) bool {
	return slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(answer)))
}

// keepSizeKey makes the configuration agree with the archive, if it names a size at all.
func (r *Request) keepSizeKey(size int64) error {
	store, err := r.OpenConfig()
	if err != nil || store.Current().Size == 0 || store.IsOverridden("size") {
		return err
	}
	var spelled setting.Size
	text := setting.Size(size).String()
	if spelled.UnmarshalText([]byte(text)) != nil || int64(spelled) != size {
		text = fmt.Sprintf("%vKiB", float64(size)/1024)
	}
	_, err = store.Edit(func(*config.Config) ([]config.Edit, error) { return []config.Edit{config.Set("size", text)}, nil })
	return err
}

// MaxLatest bounds Latest.Count.
const MaxLatest = 200

// Latest asks for the newest messages.
type Latest struct {
	Count int
	// Platforms are normalized addresses, or empty for all.
	Platforms []string
}

var latest = &Operation[Latest, []dcp.Message]{name: "latest", live: func(ctx context.Context, _ *Request, box Box, req Latest) ([]dcp.Message, error) {
	return req.from(ctx, box.Archive())
}}

// Latest returns the newest messages, oldest first and without parity bits.
func (s *Session) Latest(ctx context.Context, req Latest) ([]dcp.Message, error) {
	if req.Count < 1 || req.Count > MaxLatest {
		return nil, fmt.Errorf("the count must be from 1 to %d", MaxLatest)
	}
	held, err := latest.Run(ctx, s, req)
	if !errors.Is(err, ErrNotRunning) {
		return held, err
	}
	a, err := readArchive(s.dir, nil)
	if err != nil {
		return nil, err
	}
	defer a.Close()
	return req.from(ctx, a)
}

func (req Latest) from(ctx context.Context, a *archive.Archive) (held []dcp.Message, err error) {
	var sel archive.Selection
	if len(req.Platforms) > 0 {
		sel.Senders = &netlist.SetOf(req.Platforms...).Senders
	}
	err = a.EachOfLast(ctx, sel, req.Count, func(r *archive.Record) archive.Step {
		m := r.Message()
		m.Body, m.Flags = m.Flags.AppendBody(nil, m.Body), m.Flags&^dcp.ParityBits
		held = append(held, m)
		return archive.Take
	})
	return held, err
}
