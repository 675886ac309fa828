package render

import (
	"bufio"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"downlink/archive/reading"
)

// A line holds at most maxRun values, and at most maxRuns lines are held back.
const maxRun, maxRuns = 12, 512

// A shef writer gathers each sensor's regular values into .E lines, and writes
// any other as a .A line.
type shef struct {
	out  *bufio.Writer
	runs []run
}

// A run is readings of one sensor that are its interval apart.
type run []reading.Reading

func newSHEF(w *bufio.Writer) Writer { return &shef{out: w} }

func (s *shef) Write(r *reading.Reading) error {
	if len(s.runs) == maxRuns || len(s.runs) > 0 && s.runs[0][0].Platform != r.Platform {
		if err := s.writeRuns(); err != nil {
			return err
		}
	}
	i := slices.IndexFunc(s.runs, func(held run) bool { return held[0].ID == r.ID })
	switch {
	case i < 0:
		s.runs = append(s.runs, run{*r})
	case s.runs[i].goesOnWith(r):
		s.runs[i] = append(s.runs[i], *r)
	default:
		err := s.write(s.runs[i])
		s.runs[i] = append(s.runs[i][:0], *r)
		return err
	}
	return nil
}

func (held run) goesOnWith(r *reading.Reading) bool {
	last := &held[len(held)-1]
	alike := *last.Sensor == *r.Sensor && last.Damaged == r.Damaged && last.Text == "" && r.Text == ""
	return alike && len(held) < maxRun && intervalCode(r.Interval) != "" && r.Time.Sub(last.Time) == r.Interval
}

func (s *shef) writeRuns() error {
	for _, held := range s.runs {
		if err := s.write(held); err != nil {
			return err
		}
	}
	s.runs = s.runs[:0]
	return nil
}

func (s *shef) Flush() error { return cmp.Or(s.writeRuns(), s.out.Flush()) }

var (
	stationID   = regexp.MustCompile(`^[A-Za-z0-9_]{3,8}$`)
	elementCode = regexp.MustCompile(`^[A-Z]{2}[A-Z0-9]{0,5}$`)
)

func (s *shef) write(held run) error {
	first := &held[0]
	station := comment(first.Platform)
	if stationID.MatchString(first.Site) {
		station = strings.ToUpper(first.Site)
	}
	if first.Text != "" || !stationID.MatchString(station) {
		return s.writeComments(station, held)
	}
	code := "XX"
	if elementCode.MatchString(first.Code) {
		code = first.Code
	}
	unit := shefUnitOf(code, first.Unit)
	values := make([]string, len(held))
	for i := range held {
		values[i] = "M"
		if !held[i].Missing {
			values[i] = reading.FormatNumber(held[i].Value * unit.factor)
		}
	}
	start := station + first.Time.UTC().Format(" 060102 Z DH150405 ") + unit.system
	note := comment(strings.TrimSpace(first.Name + " " + unit.name + " " + Remarks(first)))
	var err error
	if interval := intervalCode(first.Interval); interval != "" {
		_, err = fmt.Fprintf(s.out, ".E %s/%s/ %s /%s : %s\n", start, code, interval, strings.Join(values, "/"), note)
	} else {
		_, err = fmt.Fprintf(s.out, ".A %s/%s %s : %s\n", start, code, values[0], note)
	}
	return err
}

// writeComments keeps what SHEF has no form for in sight.
func (s *shef) writeComments(station string, held run) error {
	for i := range held {
		r := &held[i]
		text := fmt.Sprintf("%s %s %s %s", station, r.Time.UTC().Format("060102 Z DH150405"), r.Name, cmp.Or(r.ValueText(), "missing"))
		if _, err := fmt.Fprintf(s.out, ": not SHEF data, %s\n", comment(text)); err != nil {
			return err
		}
	}
	return nil
}

// comment drops colons, since each turns a SHEF reader's decoding back on.
func comment(text string) string { return strings.ReplaceAll(Printable(text), ":", ";") }

// intervalCode returns "" for an interval that SHEF's two digits cannot state.
func intervalCode(interval time.Duration) string {
	for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
		if interval > 0 && interval%unit == 0 && interval/unit < 100 {
			return fmt.Sprintf("DI%c+%d", "DHNS"[i], interval/unit)
		}
	}
	return ""
}

// A shefUnit is how a value is written: after /DUE or /DUS, and times a factor.
type shefUnit struct {
	system, name string
	factor       float64
}

const english, metric = "/DUE ", "/DUS "

// SHEF fixes each element's unit in both systems. These are the units that
// gauges use, by the elements that they suit.
var shefUnits = []struct {
	prefixes string
	units    map[string]shefUnit
}{
	{"PA PD PL", map[string]shefUnit{"inHg": {english, "inHg", 1}, "kPa": {metric, "kPa", 1}, "hPa": {metric, "kPa", 0.1}, "mbar": {metric, "kPa", 0.1}}},
	{"PC PP SW", map[string]shefUnit{"in": {english, "in", 1}, "mm": {metric, "mm", 1}, "cm": {metric, "mm", 10}}},
	{"SD SF", map[string]shefUnit{"in": {english, "in", 1}, "cm": {metric, "cm", 1}, "mm": {metric, "cm", 0.1}, "m": {metric, "cm", 100}}},
	{"H", map[string]shefUnit{"ft": {english, "ft", 1}, "in": {english, "ft", 1.0 / 12}, "m": {metric, "m", 1}, "cm": {metric, "m", 0.01}, "mm": {metric, "m", 0.001}}},
	{"QD QG QI QR QS QT", map[string]shefUnit{"cfs": {english, "kcfs", 0.001}, "kcfs": {english, "kcfs", 1}, "cms": {metric, "cms", 1}}},
	{"T", map[string]shefUnit{"degF": {english, "degF", 1}, "degC": {metric, "degC", 1}}},
	{"UG UP US", map[string]shefUnit{"mph": {english, "mph", 1}, "m/s": {metric, "m/s", 1}, "kph": {metric, "m/s", 1 / 3.6}}},
	{"UD UR", map[string]shefUnit{"deg": {english, "deg", 1}}},
	{"VB YB", map[string]shefUnit{"V": {english, "V", 1}}},
	{"XR", map[string]shefUnit{"%": {english, "%", 1}}},
}

var metricUnits = strings.Fields("m cm mm km degC m/s kph cms kPa hPa mbar")

func shefUnitOf(code, unit string) shefUnit {
	for _, family := range shefUnits {
		suits := slices.ContainsFunc(strings.Fields(family.prefixes), func(prefix string) bool { return strings.HasPrefix(code, prefix) })
		if known, ok := family.units[unit]; ok && suits {
			return known
		}
	}
	switch {
	case unit == "" || unit == "unknown":
		return shefUnit{"", "(unit not stated)", 1}
	case slices.Contains(metricUnits, unit):
		return shefUnit{metric, unit, 1}
	}
	return shefUnit{"", unit, 1}
}
