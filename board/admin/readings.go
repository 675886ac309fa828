package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"downlink/archive"
	"downlink/archive/reading"
	"downlink/archive/reading/render"
	"downlink/dds/core/health"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
	"downlink/drivers/body"
)

// A Selection is the platforms, lists and times that a command is given.
type Selection = criteria.Pick

// A Format is a way to write readings.
type Format = render.Format

// FormatNames lists what FindFormat takes.
const FormatNames = render.Names

// FindFormat returns the format of a name.
func FindFormat(name string) (Format, error) { return render.Find(name) }

// A selected archive is open for reading, with the lists beside it and a Selection made ready.
type selected struct {
	*archive.Archive
	lists     *netlist.Store
	selection archive.Selection
}

// openSelected works whether or not the box is running. The caller closes the result.
func (s *Session) openSelected(ctx context.Context, wanted Selection) (*selected, error) {
	a, err := readArchive(s.dir, s.site.Log)
	if err != nil {
		return nil, err
	}
	lists := netlist.Open(s.dir)
	query, err := wanted.Compile(ctx, criteria.Directory{User: netlist.Shared, Lists: lists, Archive: a}, time.Now())
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return &selected{a, lists, query.Selection}, nil
}

func (s *selected) view() reading.View {
	return reading.View{Archive: s.Archive, Decoder: body.New(s.lists.Definitions())}
}

// Readings asks for series.
type Readings struct {
	Selection
	Sensors []string
	Format  Format
	// Latest asks only for each sensor's newest.
	Latest bool
}

// maxUndecoded bounds the platforms whose lack of readings one command explains.
const maxUndecoded = 50

// WriteReadings writes the series, and tells of messages that gave none.
func (s *Session) WriteReadings(ctx context.Context, w io.Writer, req Readings) error {
	from, err := s.openSelected(ctx, req.Selection)
	if err != nil {
		return err
	}
	defer from.Close()
	var reasons []string
	undecoded, written, out := 0, 0, req.Format.NewWriter(w)
	query := reading.Query{Selection: from.selection, Sensors: req.Sensors, Undecoded: func(u reading.Undecoded) error {
		undecoded++
		if undecoded <= maxUndecoded {
			reasons = append(reasons, u.String())
		}
		return nil
	}}
	emit := func(r *reading.Reading) error {
		written++
		return out.Write(r)
	}
	if req.Latest {
		err = from.view().Newest(ctx, query, time.Now(), emit)
	} else {
		err = from.view().Series(ctx, query, emit)
	}
	err = cmp.Or(err, out.Flush())
	for _, reason := range reasons {
		s.Tell(reason)
	}
	if undecoded > maxUndecoded {
		s.Tell(fmt.Sprintf("%d more platforms have messages with no readings; name one to see why.", undecoded-maxUndecoded))
	}
	if report := (archive.Report{Findings: from.Stats().Findings}); err == nil && !report.Sound() {
		return errors.New("the archive is damaged; the readings of every sound message were written")
	}
	if err == nil && written+undecoded == 0 {
		s.Tell("No reading matches.")
	}
	return err
}

// WriteLatest shows what platforms last said, for a terminal of 80 columns.
func (s *Session) WriteLatest(ctx context.Context, w io.Writer, wanted Selection) error {
	from, err := s.openSelected(ctx, wanted)
	if err != nil {
		return err
	}
	defer from.Close()
	now := time.Now()
	return from.view().Latest(ctx, from.selection, now, func(l *reading.Latest) error {
		who := l.Platform
		if name := from.lists.NameOf(l.Platform); name != "" {
			who += " " + name
		}
		if l.Heard.IsZero() {
			_, err := fmt.Fprintf(w, "%s: the archive has no message\n", health.Printable(who))
			return err
		}
		t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintf(t, "%s: last heard %s UTC, %s ago\n", health.Printable(who), l.Heard.Format(time.DateTime), health.Age(l.Heard, now))
		if l.Reason != nil {
			fmt.Fprintf(t, "  That message has no readings: %s\n", health.Printable(l.Reason.Error()))
		}
		for i := range l.Readings {
			r := &l.Readings[i]
			value := "missing"
			if !r.Missing {
				value = r.ValueText() + " " + r.Unit
			}
			fmt.Fprintf(t, "  %s\t%s\t%s\t%s\n", cell(cmp.Or(r.Name, r.ID), 32), cell(value, 24), r.Time.Format("2006-01-02 15:04"), render.Remarks(r))
		}
		return t.Flush()
	})
}
