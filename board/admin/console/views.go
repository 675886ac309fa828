package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"downlink/archive/dcp"
	"downlink/board/admin"
	"downlink/dds/core/health"
	"downlink/dds/site/netlist"
)

// screenful is how many lines a listing has unless a count is given.
const screenful = 20

var messageVerbs = []verb{
	{name: "messages", args: "[COUNT] [PLATFORM]", help: "the latest messages, a line each, from all platforms or one", run: (*session).messages},
	{name: "messages full", args: "[COUNT] [PLATFORM]", help: "the same, with their whole bodies", run: (*session).fullMessages},
}

var logVerbs = []verb{
	{name: "log", args: "[COUNT]", help: "the service's events since it started", run: tail("service")},
	{name: "log audit", args: "[COUNT]", help: "log-ins and changes, kept across restarts", run: tail("audit")},
	{name: "log system", args: "[COUNT]", help: "init's events since boot, and why a program failed", run: tail("system"), boxOnly: true},
	{name: "log kernel", args: "[COUNT]", help: "the kernel's messages", run: tail("kernel"), boxOnly: true},
	{name: "log previous", args: "[COUNT]", help: "the last lines of the kernel, the service and init before this boot", run: tail("previous"), boxOnly: true},
}

func (s *session) status(ctx context.Context, _ []string) error {
	snapshot, err := s.site.Status(ctx)
	if err == nil {
		admin.WriteStatus(s.out, &snapshot)
	}
	return err
}

func (s *session) latest(ctx context.Context, args []string, fallback int) (_ []dcp.Message, err error) {
	const addressLength = 8
	count, address := args[0], args[1]
	if _, err := strconv.Atoi(count); address == "" && (err != nil || len(count) >= addressLength) {
		count, address = "", count
	}
	var request admin.Latest
	request.Count, err = countOf(count, fallback, admin.MaxLatest)
	if err != nil {
		return nil, err
	}
	if address != "" {
		request.Platforms, err = s.site.Lists().Lookup(netlist.Shared, address)
		if err != nil {
			return nil, err
		}
	}
	held, err := s.site.Latest(ctx, request)
	if err == nil && len(held) == 0 {
		fmt.Fprintln(s.out, "No messages.")
	}
	return held, err
}

func (s *session) messages(ctx context.Context, args []string) error {
	held, err := s.latest(ctx, args, screenful)
	for _, m := range held {
		line := messageLine(&m)
		if s.terminal != nil {
			columns, _ := s.terminal.size()
			line = crop(line, columns)
		}
		fmt.Fprintln(s.out, line)
	}
	return err
}

func (s *session) fullMessages(ctx context.Context, args []string) error {
	held, err := s.latest(ctx, args, 1)
	for _, m := range held {
		fmt.Fprintln(s.out, messageLine(&m))
	}
	return err
}

// messageLine is all ASCII, with a body's other bytes spelled out, so that a body
// can neither steer a terminal nor pass for another line.
func messageLine(m *dcp.Message) string {
	line := fmt.Appendf(nil, "%s %s %c ", m.Time().UTC().Format(time.DateTime), health.Printable(m.PlatformID()), m.Code())
	for _, b := range m.Body {
		if b < ' ' || b > '~' {
			line = fmt.Appendf(line, `\x%02X`, b)
		} else {
			line = append(line, b)
		}
	}
	return string(line)
}

// crop leaves the last column free, since some terminals wrap on reaching it.
func crop(line string, columns int) string {
	if runes := []rune(line); len(runes) >= columns {
		return string(runes[:columns-2]) + "~"
	}
	return line
}

func (s *session) live(ctx context.Context, _ []string) error {
	if s.terminal == nil {
		return errors.New("live needs a terminal; give ssh the option -t")
	}
	const clearScreen, home, clearLine, clearBelow = "\x1b[2J", "\x1b[H", "\x1b[K", "\x1b[J"
	fmt.Fprint(s.terminal, clearScreen)
	defer fmt.Fprintln(s.terminal)
	for tick, idle := time.Tick(time.Second), time.After(idleLimit); ; {
		frame := s.liveFrame(ctx)
		if _, err := fmt.Fprint(s.terminal, home+strings.Join(frame, clearLine+"\n")+clearBelow); err != nil {
			return err
		}
		select {
		case <-tick:
		case <-idle:
			return errIdle
		case <-s.terminal.keys:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}

// liveFrame returns lines that fit the screen and are safe to send to it.
func (s *session) liveFrame(ctx context.Context) []string {
	const leastMessages = 4
	columns, rows := s.terminal.size()
	var text strings.Builder
	snapshot, err := admin.LiveStatus.Run(ctx, s.site, admin.None{})
	if err == nil {
		snapshot.Servers = nil
		admin.WriteStatus(&text, &snapshot)
	} else {
		fmt.Fprintln(&text, err)
	}
	lines := strings.Split(text.String(), "\n")
	lines = lines[:min(len(lines), rows-leastMessages-1)]
	if err == nil {
		held, _ := s.site.Latest(ctx, admin.Latest{Count: min(rows-len(lines)-1, admin.MaxLatest)}) // the next frame will show why
		for _, m := range held {
			lines = append(lines, messageLine(&m))
		}
	}
	lines = append(lines, "Press any key to stop.")
	for i, line := range lines {
		lines[i] = crop(health.Printable(line), columns)
	}
	return lines
}

// tail makes the body of a verb that shows the end of a log.
func tail(log string) body {
	return func(s *session, ctx context.Context, args []string) error {
		const most = 100_000
		n, badCount := countOf(args[0], screenful, most)
		lines, err := s.site.Log(ctx, log)
		for _, line := range lines[max(0, len(lines)-n):] {
			fmt.Fprintln(s.out, line)
		}
		return cmp.Or(err, badCount)
	}
}
