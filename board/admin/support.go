package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"downlink/board/admin/audit"
	"downlink/board/system/machine"
	"downlink/dds/core/health"
)

// Support writes, as one text, all that somebody far away needs in order to see what is wrong. It
// is made only of what the console shows, so it holds no password, private key or message. It does
// name users, hosts and addresses. A part that cannot be had says why, and the rest goes on.
func (s *Session) Support(ctx context.Context, w io.Writer) error {
	var text strings.Builder
	section := func(title string, lines []string, err error) {
		fmt.Fprintf(&text, "\n==== %s ====\n%s\n", title, strings.Join(lines, "\n"))
		if err != nil {
			fmt.Fprintln(&text, "Error:", err)
		}
	}
	fmt.Fprintf(&text, "Downlink %s, support bundle of %s\n\n", Version(), time.Now().UTC().Format(time.RFC3339))
	_ = WriteSelfTest(&text, s.SelfTest(ctx)) // the failures are in the text

	snapshot, err := s.Status(ctx)
	section("status", indented(&snapshot), err)
	shown, err := s.Config(ctx)
	section("configuration", []string{shown.Text}, err)
	lines, err := s.Log(ctx, "service")
	section("log", lines, err)
	const auditLines = 500
	lines, err = s.Log(ctx, "audit")
	section("audit log", lines[max(0, len(lines)-auditLines):], err)

	if machine.IsFlashed() {
		state, err := machine.Find().State(ctx)
		section("board", indented(state), err)
		for _, name := range []string{"system", "kernel", "previous"} {
			lines, err := s.Log(ctx, name)
			section(name+" log", lines, err)
		}
	}
	_, err = io.WriteString(w, printableLines(text.String()))
	return s.audited(ctx, "support", err)
}

// Log returns the lines of a log, oldest first. Only a flashed box has system, kernel and previous.
func (s *Session) Log(ctx context.Context, name string) ([]string, error) {
	switch name {
	case "audit":
		return audit.Read(s.dir)
	case "service":
		events, err := Events.Run(ctx, s, 0)
		return EventLines(events), err
	case "system":
		events, err := machine.Find().Log(ctx)
		return EventLines(events), err
	case string(machine.KernelLog), string(machine.PreviousLog):
		return machine.Find().Lines(ctx, machine.Log(name))
	}
	return nil, fmt.Errorf("there is no log named %.20q", name)
}

func indented[T any](value T) []string {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return []string{err.Error()}
	}
	return []string{string(text)}
}

// EventLines renders a log.
func EventLines(events []health.Event) (lines []string) {
	for _, e := range events {
		lines = append(lines, fmt.Sprintf("%s %v %s", e.Time.UTC().Format(time.DateTime), e.Level, e.Text))
	}
	return lines
}
