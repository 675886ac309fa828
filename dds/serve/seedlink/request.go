package seedlink

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Limits on one client's request.
const (
	maxStations  = 10_000
	maxSelectors = 50_000
)

// A source is what SeedLink calls a stream of the ring.
type source struct {
	station string // NET_STA
	stream  string // LOC_B_S_SS
	format  string // 2D or 3D
}

var sourceName = regexp.MustCompile(`^FDSN:([^_/]*_[^_/]*)_([^/]*)/MSEED(3?)$`)

func sourceOf(name string) (source, bool) {
	parts := sourceName.FindStringSubmatch(name)
	if parts == nil {
		return source{}, false
	}
	return source{parts[1], parts[2], map[string]string{"": "2D", "3": "3D"}[parts[3]]}, true
}

// A glob has only the wildcards * and ?.
type glob string

var globText = regexp.MustCompile(`^[\w*?-]{1,64}$`)

func parseGlob(text string) (glob, error) {
	if !globText.MatchString(text) {
		return "", badArguments("%+.70q is not up to 64 letters, digits and - _ * ?", text)
	}
	return glob(text), nil
}

func (g glob) matches(text string) bool {
	matched, _ := path.Match(string(g), text) // it has no brackets that could be malformed
	return matched
}

type selector struct {
	stream, format glob
	excludes       bool
}

func (s selector) matches(from source) bool {
	return s.stream.matches(from.stream) && s.format.matches(from.format)
}

func parseSelector(text string) (s selector, err error) {
	text, s.excludes = strings.CutPrefix(text, "!")
	text, filter, hasFilter := strings.Cut(text, ":")
	stream, format, _ := strings.Cut(text, ".")
	switch {
	case hasFilter && s.excludes:
		return s, badArguments("an exclusion takes no filter")
	case hasFilter && filter != "native":
		return s, refusal{"UNSUPPORTED", "the only filter is native"}
	}
	s.stream, err = parseGlob(strings.TrimLeft(stream, "-"))
	if err != nil {
		return s, err
	}
	s.format, err = parseGlob(format + "*")
	return s, err
}

// modernSelector rewrites version 3's [!][LL]CCC[.T]. As in ringserver, the type has no effect.
func modernSelector(text string) (string, error) {
	code, excludes := strings.CutPrefix(text, "!")
	code, _, _ = strings.Cut(code, ".")
	location := "*"
	if len(code) == len("LLCCC") {
		// A blank location counts as two characters.
		location, code = strings.NewReplacer("??", "*", "--", "").Replace(code[:2]), code[2:]
	}
	if len(code) != len("CCC") {
		return "", badArguments("%+.20q is not CCC or LLCCC", text)
	}
	modern := fmt.Sprintf("%s_%c_%c_%c", location, code[0], code[1], code[2])
	if excludes {
		modern = "!" + modern
	}
	return modern, nil
}

// A start is where a station's transfer begins. The zero value is the next packet to arrive.
type start struct {
	all bool
	// number is the first sequence number wanted, if isNumbered. Version 3 gives only its last 24
	// bits, and perhaps the time at which the packet before it starts.
	number              uint64
	isNumbered, isShort bool
	previous            time.Time
	// since and until are the time window, where they are not zero.
	since, until time.Time
}

// A station is one STATION command, with those that follow it.
type station struct {
	pattern   glob
	selectors []selector
	start
	after uint64 // what start comes to
}

func (s *station) selects(from source) bool {
	included, hasInclusions := false, false
	for _, each := range s.selectors {
		matched := each.matches(from)
		if matched && each.excludes {
			return false
		}
		included, hasInclusions = included || matched, hasInclusions || !each.excludes
	}
	return included || !hasInclusions
}

// A request is what a client has asked for in its handshake.
type request struct {
	stations []*station
	// unnamed takes the commands that come before any STATION, or after one that was refused.
	unnamed   station
	refused   bool
	selectors int
	dialUp    bool
}

func (r *request) size() int { return 256*len(r.stations) + 96*r.selectors }

func (r *request) current() *station {
	if len(r.stations) == 0 || r.refused {
		return &r.unnamed
	}
	return r.stations[len(r.stations)-1]
}

// wanted returns the stations. A client that named none gets all.
func (r *request) wanted() []*station {
	if len(r.stations) > 0 || r.refused {
		return r.stations
	}
	r.unnamed.pattern = "*"
	return []*station{&r.unnamed}
}

func (r *request) addStation(args []string, old bool) error {
	r.refused = true
	switch {
	case len(r.stations) == maxStations:
		return refusal{"LIMIT", fmt.Sprintf("a client may name %d stations", maxStations)}
	case old && len(args) == 1:
		args = []string{"*_" + args[0]}
	case old && len(args) == 2:
		args = []string{args[1] + "_" + args[0]}
	case len(args) != 1:
		return badArguments("STATION takes one station")
	}
	pattern, err := parseGlob(args[0])
	if err == nil {
		r.stations, r.refused = append(r.stations, &station{pattern: pattern}), false
	}
	return err
}

func (r *request) addSelectors(args []string, old bool) (err error) {
	switch {
	case len(args) == 0 && old:
		r.current().selectors = nil
	case len(args) == 0:
		return badArguments("empty SELECT is not allowed in v4")
	case r.selectors+len(args) > maxSelectors:
		return refusal{"LIMIT", fmt.Sprintf("a client may give %d selectors", maxSelectors)}
	}
	added := make([]selector, len(args))
	for i, text := range args {
		if old {
			text, err = modernSelector(text)
			if err != nil {
				return err
			}
		}
		if added[i], err = parseSelector(strings.Clone(text)); err != nil {
			return err
		}
	}
	r.current().selectors = append(r.current().selectors, added...)
	r.selectors += len(added)
	return nil
}

// setStart takes version 4's DATA [seq [start [end]]].
func (r *request) setStart(args []string) (err error) {
	var s start
	switch {
	case len(args) == 0:
	case strings.EqualFold(args[0], "ALL"):
		s.all = true
	default:
		s.isNumbered = true
		s.number, err = strconv.ParseUint(args[0], 10, 64)
		if err != nil {
			return badArguments("%+.30q is not a sequence number or ALL", args[0])
		}
	}
	if err = parseTimes(args[min(len(args), 1):], &s.since, &s.until); err == nil {
		r.current().start = s
	}
	return err
}

// setStart3 takes version 3's DATA and FETCH [seq [time]], and TIME start [end].
func (r *request) setStart3(verb string, args []string) (err error) {
	var s start
	switch {
	case verb == "TIME" && len(args) == 0:
		return badArguments("TIME needs a start")
	case verb == "TIME":
		s.all, err = true, parseTimes(args, &s.since, &s.until)
	case len(args) > 0:
		s.number, err = strconv.ParseUint(strings.TrimPrefix(strings.ToLower(args[0]), "0x"), 16, 64)
		if err != nil {
			return badArguments("%+.30q is not a hexadecimal sequence number", args[0])
		}
		s.isNumbered, s.isShort, err = true, true, parseTimes(args[1:], &s.previous)
	}
	if err == nil {
		r.current().start = s
	}
	return err
}

var timeLayouts = []string{"2006,1,2,15,4,5", time.RFC3339, "2006-01-02T15:04:05", time.DateOnly}

func parseTimes(args []string, into ...*time.Time) error {
	if len(args) > len(into) {
		return badArguments("there are too many arguments")
	}
	for i, text := range args {
		parses := func(layout string) bool {
			parsed, err := time.Parse(layout, text)
			*into[i] = parsed
			return err == nil
		}
		if !slices.ContainsFunc(timeLayouts, parses) {
			return badArguments("%+.40q is not a time such as 2026-03-17T12:00:00Z", text)
		}
	}
	return nil
}
