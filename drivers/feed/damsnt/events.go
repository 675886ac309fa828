package damsnt

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
)

// maxEventLine is far above the 80 bytes of text that the specification allows.
const maxEventLine = 1024

type eventPort struct {
	conn  io.Writer
	lines *bufio.Scanner
}

// NewEventPort returns the client's side of a connection to the event port.
func NewEventPort(conn io.ReadWriter) feed.EventPort {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxEventLine)
	return &eventPort{conn: conn, lines: lines}
}

var eventLine = regexp.MustCompile(`^(\d) +(\d{11}) *(.*)$`)

func (p *eventPort) Poll() (event feed.Event, ok bool, err error) {
	if _, err := io.WriteString(p.conn, "P\r\n"); err != nil {
		return feed.Event{}, false, err
	}
	line := ""
	for line == "" {
		if !p.lines.Scan() {
			return feed.Event{}, false, fmt.Errorf("read DAMS-NT event: %w", cmp.Or(p.lines.Err(), io.ErrUnexpectedEOF))
		}
		line = strings.TrimSpace(p.lines.Text())
	}
	if line == "NONE" {
		return feed.Event{}, false, nil
	}
	fields := eventLine.FindStringSubmatch(line)
	if fields == nil {
		return feed.Event{}, false, fmt.Errorf("%q is not a DAMS-NT event; is this the event port?", line)
	}
	at, err := dcp.ParseTime([]byte(fields[2]))
	return feed.Event{Level: level(fields[1][0]), Time: at, Text: fields[3]}, err == nil, err
}

func level(priority byte) slog.Level {
	switch {
	case priority <= '2':
		return slog.LevelError
	case priority == '3':
		return slog.LevelWarn
	case priority == '4':
		return slog.LevelInfo
	}
	return slog.LevelDebug
}
