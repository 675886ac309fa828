package webadmin

import (
	"fmt"
	"slices"
	"strings"

	"downlink/board/admin"
	"downlink/board/system/machine"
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

func (a *Administration) logLines(c *call, which string) ([]string, error) {
	switch which {
	case "audit":
		return c.site.AuditLog()
	case "service":
		events, err := admin.Events.Run(c.Context(), c.site, 0)
		return admin.EventLines(events), err
	case "system":
		events, err := a.host.Machine().Log(c.Context())
		return admin.EventLines(events), err
	case string(machine.KernelLog), string(machine.PreviousLog):
		return a.host.Machine().Lines(c.Context(), machine.Log(which))
	}
	return nil, fmt.Errorf("there is no log named %.20q", which)
}

func selfTest(c *call) ([]admin.PartReport, error) { return c.site.SelfTest(c.Context()), nil }

func support(c *call) (string, error) {
	var bundle strings.Builder
	err := c.site.Support(c.Context(), &bundle)
	return bundle.String(), err
}
