package webadmin

import (
	"slices"
	"strings"

	"downlink/board/admin"
)

const maxLogLines = 1000

// A shownLog has the newest lines that match, newest first.
type shownLog struct {
	Lines []string
	Total int
}

func showLog(c *call) (shownLog, error) {
	lines, err := c.site.Log(c.Context(), c.URL.Query().Get("of"))
	word := strings.ToLower(c.URL.Query().Get("find"))
	lines = slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(strings.ToLower(line), word) })
	slices.Reverse(lines)
	return shownLog{lines[:min(len(lines), maxLogLines)], len(lines)}, err
}

func selfTest(c *call) ([]admin.PartReport, error) { return c.site.SelfTest(c.Context()), nil }

func support(c *call) (string, error) {
	var bundle strings.Builder
	err := c.site.Support(c.Context(), &bundle)
	return bundle.String(), err
}
