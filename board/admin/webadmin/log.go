package webadmin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"downlink/board/admin"
	"downlink/dds/core/health"
)

const maxLogLines = 1000

// A shownLog has the newest lines that match, newest first.
type shownLog struct {
	Lines []string
	Total int
}

func (a *Administration) log(c *call) (shownLog, error) {
	lines, err := a.logLines(c, c.URL.Query().Get("of"))
	word := strings.ToLower(c.URL.Query().Get("find"))
	lines = slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(strings.ToLower(line), word) })
	slices.Reverse(lines)
	return shownLog{lines[:min(len(lines), maxLogLines)], len(lines)}, err
}

func (a *Administration) logLines(c *call, which string) (lines []string, err error) {
	var events []health.Event
	switch which {
	case "audit":
		return c.site.AuditLog()
	case "service":
		events, err = admin.Events.Run(c.Context(), c.site, 0)
	case "system":
		events, err = a.host.Machine().Log(c.Context())
	default:
		err = fmt.Errorf("%.20q is not service, audit or system", which)
	}
	for _, e := range events {
		lines = append(lines, fmt.Sprintf("%s %v %s", e.Time.UTC().Format(time.DateTime), e.Level, e.Text))
	}
	return lines, err
}
