package damsnt

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"downlink/archive/dcp"
)

// maxEventLine is far above the 80 bytes of text that the specification allows.
const maxEventLine = 1024

// An Event is a line of a demodulator's log.
type Event struct {
	Level slog.Level
	Time  time.Time
	Text  string // as sent, with the event's number if it has one
}

// An EventPort is the client's side of a connection to the event port.
type EventPort struct {
	conn  io.Writer
	lines *bufio.Scanner
}

// NewEventPort returns an EventPort on conn.
func NewEventPort(conn io.ReadWriter) *EventPort {
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxEventLine)
	return &EventPort{conn: conn, lines: lines}
}

var eventLine = regexp.MustCompile(`^(\d) +(\d{11}) *(.*)$`)

// Poll asks for the oldest event not yet sent. ok is false if there is none.
func (p *EventPort) Poll() (event Event, ok bool, err error) {
	if _, err := io.WriteString(p.conn, "P\r\n"); err != nil {
		return Event{}, false, err
	}
	line := ""
	for line == "" {
		if !p.lines.Scan() {
			return Event{}, false, fmt.Errorf("read DAMS-NT event: %w", cmp.Or(p.lines.Err(), io.ErrUnexpectedEOF))
		}
		line = strings.TrimSpace(p.lines.Text())
	}
	if line == "NONE" {
		return Event{}, false, nil
	}
	fields := eventLine.FindStringSubmatch(line)
	if fields == nil {
		return Event{}, false, fmt.Errorf("%q is not a DAMS-NT event; is this the event port?", line)
	}
	at, err := dcp.ParseTime([]byte(fields[2]))
	return Event{Level: level(fields[1][0]), Time: at, Text: fields[3]}, err == nil, err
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
