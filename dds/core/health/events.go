package health

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
)

// Limits of the event log.
const (
	maxEvents    = 1000
	maxEventText = 500
)

// An Event is one line of the log. Its text holds no control characters.
type Event struct {
	ID    uint64     `json:"id"`
	Time  time.Time  `json:"time"`
	Level slog.Level `json:"level"`
	Text  string     `json:"text"`
}

// Events keeps the latest events in memory. The zero value is ready to use.
type Events struct {
	mu     sync.Mutex
	recent []Event
	last   uint64
}

// Add records an event.
func (e *Events) Add(at time.Time, level slog.Level, text string) {
	if len(text) > maxEventText {
		text = strings.ToValidUTF8(text[:maxEventText], "") + "..."
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.last++
	e.recent = append(e.recent[max(0, len(e.recent)-maxEvents+1):], Event{e.last, at, level, Printable(text)})
}

// Last returns the ID of the newest event, or 0.
func (e *Events) Last() uint64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.last
}

// After returns the events still held whose ID is above id, oldest first.
func (e *Events) After(id uint64) []Event {
	e.mu.Lock()
	defer e.mu.Unlock()
	newer := min(e.last-min(id, e.last), uint64(len(e.recent)))
	return slices.Clone(e.recent[len(e.recent)-int(newer):])
}

// Handler returns a log handler that records each line of level Info or above
// as an event, and passes every line on to next.
func (e *Events) Handler(next slog.Handler) slog.Handler {
	return slog.NewMultiHandler(eventHandler{events: e}, next)
}

type eventHandler struct {
	events *Events
	attrs  string
}

func (eventHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

func (h eventHandler) WithGroup(string) slog.Handler { return h }

func (h eventHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		h.attrs += formatAttr(attr)
	}
	return h
}

func (h eventHandler) Handle(_ context.Context, r slog.Record) error {
	var text strings.Builder
	text.WriteString(r.Message + h.attrs)
	for attr := range r.Attrs {
		text.WriteString(formatAttr(attr))
	}
	h.events.Add(r.Time, r.Level, text.String())
	return nil
}

func formatAttr(attr slog.Attr) string {
	value := attr.Value.Resolve().String()
	if value == "" || strings.ContainsAny(value, ` "=`) {
		value = strconv.Quote(value)
	}
	return " " + attr.Key + "=" + value
}

// Printable spells out, as \xNN or \uNNNN, whatever in s could steer a
// terminal or forge a line of a log.
func Printable(s string) string {
	var out strings.Builder
	for i, r := range s {
		switch {
		case r == unicode.ReplacementChar && !strings.HasPrefix(s[i:], "\uFFFD"), r < ' ', r == 0x7F:
			fmt.Fprintf(&out, `\x%02X`, s[i])
		case !unicode.IsPrint(r):
			fmt.Fprintf(&out, `\u%04X`, r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Withheld stands in for the log, which names other clients, before a user who may not see them.
func Withheld(now time.Time) Event {
	return Event{Time: now, Level: slog.LevelInfo, Text: "the log and other users' connections are not shown to a user with limits"}
}
