// Package expect types at a terminal for tests, and waits for what it shows.
package expect

import (
	"io"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// Prompt is the console's.
const Prompt = "downlink> "

// A Terminal is the far end of a pty or a serial line.
type Terminal struct {
	// Patience bounds each wait. It is far beyond need, so that a busy machine fails no test.
	Patience time.Duration

	t    testing.TB
	line io.Writer
	grew chan struct{} // closed when the line is

	mu    sync.Mutex
	shown []byte
	seen  int
}

// New reads line until it closes. A test that fails logs the end of what was shown.
func New(t testing.TB, line io.ReadWriter) *Terminal {
	e := &Terminal{Patience: 2 * time.Minute, t: t, line: line, grew: make(chan struct{}, 1)}
	t.Cleanup(func() {
		shown := e.Shown()
		if t.Failed() {
			t.Logf("the terminal showed:\n%s", strings.ReplaceAll(shown[max(0, len(shown)-3000):], "\x1b", "^["))
		}
	})
	go func() {
		defer close(e.grew)
		for buffer := make([]byte, 4096); ; {
			n, err := line.Read(buffer)
			e.mu.Lock()
			e.shown = append(e.shown, buffer[:n]...)
			e.mu.Unlock()
			select {
			case e.grew <- struct{}{}:
			default:
			}
			if err != nil {
				return
			}
		}
	}()
	return e
}

// Shown returns all that has come so far.
func (e *Terminal) Shown() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return string(e.shown)
}

// Wait returns what has come since the last wait, up to and including text.
func (e *Terminal) Wait(text string) string {
	e.t.Helper()
	for deadline := time.After(e.Patience); ; {
		if before, _, found := strings.Cut(e.Shown()[e.seen:], text); found {
			e.seen += len(before + text)
			return before + text
		}
		select {
		case _, open := <-e.grew:
			if !open {
				e.t.Fatalf("the terminal closed before showing %q", text)
			}
		case <-deadline:
			e.t.Fatalf("gave up waiting for %q", text)
		}
	}
}

// Type sends keys.
func (e *Terminal) Type(keys string) {
	e.t.Helper()
	if _, err := io.WriteString(e.line, keys); err != nil {
		e.t.Fatal(err)
	}
}

// Answer waits for a question and types a line.
func (e *Terminal) Answer(question, answer string) {
	e.t.Helper()
	e.Wait(question)
	e.Type(answer + "\r")
}

// NewPassword answers the two questions for a password.
func (e *Terminal) NewPassword(password string) {
	e.t.Helper()
	e.Answer("New password: ", password)
	e.Answer("Again: ", password)
}

// LogIn leaves the terminal at the prompt.
func (e *Terminal) LogIn(name, password string) {
	e.t.Helper()
	e.Answer("login: ", name)
	e.Answer("Password: ", password)
	e.Wait(Prompt)
}

// Run types a command at the prompt, and returns what is shown before the next,
// without the echo of its first row.
func (e *Terminal) Run(line string) string {
	e.t.Helper()
	e.Type(line + "\r")
	e.Wait("\n")
	return strings.ReplaceAll(strings.TrimSuffix(e.Wait(Prompt), Prompt), "\r", "")
}

// Do runs a command that must not fail.
func (e *Terminal) Do(line string) {
	e.t.Helper()
	if shown := e.Run(line); strings.Contains(shown, "Error:") {
		e.t.Fatalf("%s: %s", line, shown)
	}
}

// Want runs a command whose output must match a pattern, and returns the submatches.
func (e *Terminal) Want(line, pattern string) []string {
	e.t.Helper()
	shown := e.Run(line)
	match := regexp.MustCompile(pattern).FindStringSubmatch(shown)
	if match == nil {
		e.t.Fatalf("%s showed:\n%s\nwant a match for %s", line, shown, pattern)
	}
	return match
}

// Until repeats a command until its output matches a pattern.
func (e *Terminal) Until(line, pattern string) {
	e.t.Helper()
	for start := time.Now(); time.Since(start) < e.Patience; time.Sleep(300 * time.Millisecond) {
		if regexp.MustCompile(pattern).MatchString(e.Run(line)) {
			return
		}
	}
	e.Want(line, pattern)
}
