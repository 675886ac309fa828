package command

import (
	"context"
	"errors"
	"fmt"
	"io"

	"downlink/archive"
	"downlink/archive/dcp"
)

// Progress is told how much of some long work is done.
type Progress func(done, total int64)

// Dump writes the header and body of each GOES message, oldest first. On damage it
// writes every sound message, and then returns an error.
func (s *Session) Dump(ctx context.Context, w io.Writer, progress Progress) error {
	a, err := readArchive(s.dir, s.log)
	if err != nil {
		return err
	}
	defer a.Close()
	const chunk = 256 << 10
	total, cursor, buffer := a.Behind(0), a.Cursor(archive.Selection{Kinds: archive.GOES}), make([]byte, 0, chunk)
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

var resize = define(operation[int64, int]{name: "resize", run: func(_ context.Context, s *Site, size int64, _ streams) (int, error) {
	if s.Archive == nil {
		view, err := readArchive(s.Dir, nil)
		if err != nil {
			return 0, err
		}
		if err = errors.Join(view.Close(), s.OpenArchive(archive.Options{})); err != nil {
			return 0, err
		}
	}
	return s.Archive.Resize(size)
}})

// Resize changes the archive's size, and returns how many messages made way.
func (s *Session) Resize(ctx context.Context, size int64) (evicted int, err error) {
	return resize.call(ctx, s, size, streams{})
}

// MaxLatest bounds Latest.Count.
const MaxLatest = 200

// Latest asks for the newest messages.
type Latest struct {
	Count int
	// After leaves out the messages up to a sequence number.
	After uint64
	// Addresses is empty for all platforms.
	Addresses []dcp.Address
}

// A Held message is one from the archive, without parity bits.
type Held struct {
	Seq uint64
	dcp.Message
}

var latest = define(operation[Latest, []Held]{name: "latest", live: true, run: func(ctx context.Context, s *Site, req Latest, _ streams) ([]Held, error) {
	return req.from(ctx, s.Archive)
}})

// Latest returns the newest messages, oldest first.
func (s *Session) Latest(ctx context.Context, req Latest) ([]Held, error) {
	if req.Count < 1 || req.Count > MaxLatest {
		return nil, fmt.Errorf("the count must be from 1 to %d", MaxLatest)
	}
	held, err := latest.call(ctx, s, req, streams{})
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

func (req Latest) from(ctx context.Context, a *archive.Archive) (held []Held, err error) {
	sel := archive.Selection{After: req.After}
	if len(req.Addresses) > 0 {
		sel.Senders = &archive.Senders{Addresses: req.Addresses}
	}
	err = a.EachOfLast(ctx, sel, req.Count, func(r *archive.Record) archive.Step {
		m := r.Message()
		m.Body, m.Flags = m.Flags.AppendBody(nil, m.Body), m.Flags&^dcp.ParityBits
		held = append(held, Held{r.Seq, m})
		return archive.Take
	})
	return held, err
}
