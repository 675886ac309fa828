package admin

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"downlink/archive"
	"downlink/board/monitor/panel"
	"downlink/dds/core/health"
	"downlink/dds/core/setting"
	"downlink/dds/site/watched"
)

// WriteStatus renders a snapshot for a terminal of 80 columns.
func WriteStatus(w io.Writer, s *health.Snapshot) {
	state := "not running"
	if s.Running {
		state = "up " + health.Age(s.Started, s.Time)
	}
	fmt.Fprintf(w, "%s: downlink %s, %s, %s\n", health.Printable(s.Name), s.Version, state, s.Time.UTC().Format("2006-01-02 15:04:05 UTC"))
	if s.Running {
		fmt.Fprintln(w, panel.Text(s.Panel))
	}
	for _, alarm := range s.Alarms {
		fmt.Fprintf(w, "ALARM %s: %s\n", alarm.Part, health.Printable(alarm.Text))
	}
	if a := s.Archive; a.Size == 0 {
		fmt.Fprintln(w, "\nNo archive yet.")
	} else {
		fmt.Fprintf(w, "\nArchive: %d messages, %d packets, %v of %v, reaching back %.1f days\n",
			a.Messages, a.Packets, setting.Size(a.Used), setting.Size(a.Size), a.ReachDays)
	}
	if old := s.Archive.Retained; old.Size > 0 {
		fmt.Fprintf(w, "Retained: %d of those, for %d platforms, %v of %v, reaching back %.1f days\n",
			old.Messages, old.Platforms, setting.Size(old.Used), setting.Size(old.Size), max(old.ReachDays, s.Archive.ReachDays))
	}
	WriteInputs(w, s)
	table(w, "SERVER\tADDRESS", s.Servers, func(v health.Server) string { return v.Protocol + "\t" + v.Address })
	table(w, "CLIENT\tFROM\tUSER\tSENT\tBEHIND\tFOR", s.Clients, func(c health.Client) string {
		return fmt.Sprintf("%s\t%s\t%s\t%d\t%d\t%s", c.Protocol, c.Address, cell(c.User, 16), c.Sent, c.Lag, health.Age(c.Connected, s.Time))
	})
	writeWatched(w, s)
	for _, t := range s.Tables {
		table(w, strings.ToUpper(strings.Join(t.Columns, "\t")), t.Rows, func(row []string) string {
			cells := make([]string, len(row))
			for i, text := range row {
				cells[i] = cell(text, 24)
			}
			return strings.Join(cells, "\t")
		})
	}
}

// writeWatched puts the platforms in trouble first, so that the end of the screenful hides none behind healthy ones.
func writeWatched(w io.Writer, s *health.Snapshot) {
	platforms := slices.SortedStableFunc(slices.Values(watched.Platforms.In(*s)), func(a, b watched.Platform) int { return b.State.Urgency() - a.State.Urgency() })
	var counts []string
	count := map[watched.State]int{}
	for i, p := range platforms {
		count[p.State]++
		if i+1 == len(platforms) || platforms[i+1].State != p.State {
			counts = append(counts, fmt.Sprintf("%d %s", count[p.State], p.State))
		}
	}
	table(w, "PLATFORM\tNAME\tSTATE\tLAST\tMISSED", platforms, func(p watched.Platform) string {
		return fmt.Sprintf("%s\t%s\t%s\t%s\t%d", cell(p.Address, 16), cell(p.Name, 24), p.State, health.Age(p.Last, s.Time), p.Missed)
	})
	if len(counts) > 0 {
		fmt.Fprintf(w, "Watched: %s\n", strings.Join(counts, ", "))
	}
}

// WriteInputs renders the inputs of a snapshot.
func WriteInputs(w io.Writer, s *health.Snapshot) {
	table(w, "INPUT\tSTATE\tLAST\tMSG/S\tGOOD\tDAMAGED\tDUPLICATE", s.Inputs, func(in health.Input) string {
		return fmt.Sprintf("%s\t%s\t%s\t%.1f\t%d\t%d\t%d", cell(in.Name, 20), in.State, health.Age(in.LastMessage, s.Time),
			in.MessagesPerSecond, in.Good, in.Damaged, in.Duplicates)
	})
	for _, in := range s.Inputs {
		if in.State == health.Down {
			fmt.Fprintf(w, "%s: %s\n", health.Printable(in.Name), health.Printable(in.Detail))
		}
		if in.LeftOut > 0 {
			fmt.Fprintf(w, "%s: %d old messages were left out, since the archive is full of later ones\n", health.Printable(in.Name), in.LeftOut)
		}
	}
}

// WriteReport renders the result of a check, and returns an error unless all is sound.
func WriteReport(w io.Writer, report archive.Report) error {
	fmt.Fprintf(w, "%d messages and %d packets are sound.\n", report.Messages, report.Packets)
	for _, finding := range report.Findings {
		fmt.Fprintln(w, finding)
	}
	if !report.Sound() {
		return errors.New("the archive is damaged")
	}
	return nil
}

// Printable returns an error's text, safe for a terminal, a line for each cause.
func Printable(err error) string { return printableLines(err.Error()) }

func printableLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = health.Printable(line)
	}
	return strings.Join(lines, "\n")
}

// A SafeWriter keeps what is written through it from steering a terminal.
type SafeWriter struct{ W io.Writer }

func (s SafeWriter) Write(p []byte) (int, error) {
	_, err := io.WriteString(s.W, printableLines(string(p)))
	return len(p), err
}

// table writes nothing if there are no rows, and leaves out those past a screenful.
func table[T any](w io.Writer, heading string, rows []T, format func(T) string) {
	const maxRows = 50
	if len(rows) == 0 {
		return
	}
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(t, "\n%s\n", heading)
	for _, row := range rows[:min(len(rows), maxRows)] {
		fmt.Fprintln(t, format(row))
	}
	if len(rows) > maxRows {
		fmt.Fprintf(t, "and %d more\n", len(rows)-maxRows)
	}
	_ = t.Flush() // as unchecked as every other line of output
}

func cell(text string, width int) string {
	runes := []rune(health.Printable(text))
	if len(runes) > width {
		return string(runes[:width-1]) + "~"
	}
	return cmp.Or(string(runes), "-")
}

// WriteUsers renders the accounts.
func (s *Session) WriteUsers(w io.Writer) error {
	users, err := s.Users()
	if err != nil {
		return err
	}
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, u := range users.List() {
		fmt.Fprintf(t, "%s\t%s\t%s\t%s\n", health.Printable(u.Name), u.Roles(), describeLogIn(u), health.Printable(u.Properties()))
	}
	return t.Flush()
}
