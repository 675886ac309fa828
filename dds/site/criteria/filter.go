package criteria

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"downlink/archive/dcp"
)

// A filter holds the conditions on a message other than its times and its address.
type filter struct {
	channels                      map[int]channelRule
	sources                       []string // in the spelling of sourceTests
	spacecraft                    byte     // 'E', 'W' or 0
	bauds                         []int
	sequence                      []uint32 // first and last, or empty
	parity, status, retransmitted choice
}

// A channelRule says how a channel combines with the addresses.
type channelRule int

const (
	unnamed       channelRule = iota
	anyPlatform               // "n" or "|n": all on the channel, as well as the addresses
	namedPlatform             // "&n" or "a-b": the addresses, on such channels alone
)

const maxChannel = 999

var blanksAtSigns = regexp.MustCompile(`\s*(-)\s*|([&|])\s+`)

func (f *filter) addChannels(value string) error {
	terms := words(blanksAtSigns.ReplaceAllString(value, "$1$2"))
	if len(terms) == 0 {
		return errors.New("expected a channel")
	}
	if f.channels == nil {
		f.channels = make(map[int]channelRule)
	}
	for _, term := range terms {
		from, to, isRange := strings.Cut(strings.TrimLeft(term, "&|"), "-")
		if !isRange {
			to = from
		}
		rule := anyPlatform
		if term[0] == '&' || isRange && term[0] != '|' {
			rule = namedPlatform
		}
		first, err := parseNumber(from, "a channel", maxChannel)
		if err != nil {
			return err
		}
		last, err := parseNumber(to, "a channel", maxChannel)
		if err != nil {
			return err
		} else if last < first {
			return errors.New("the range runs backwards")
		}
		for channel := first; channel <= last; channel++ {
			if f.channels[channel] == unnamed { // the first mention decides
				f.channels[channel] = rule
			}
		}
	}
	return nil
}

func fromOrigin(origin dcp.Origin) func(dcp.Flags) bool {
	return func(f dcp.Flags) bool { return f.Origin() == origin }
}

// ofKind also passes GOES messages of unknown kind, which most are.
func ofKind(kind dcp.Kind) func(dcp.Flags) bool {
	return func(f dcp.Flags) bool { return f.Kind() == kind || f.Kind() == dcp.KindGOES }
}

var sourceTests = map[string]func(dcp.Flags) bool{
	"DOMSAT":         fromOrigin(dcp.FromDOMSAT),
	"NETDCP":         fromOrigin(dcp.FromNetwork),
	"DRGS":           fromOrigin(dcp.FromDRGS),
	"NOAAPORT":       fromOrigin(dcp.FromNOAAPORT),
	"LRIT":           fromOrigin(dcp.FromHRIT),
	"HRIT":           fromOrigin(dcp.FromHRIT),
	"DDS":            fromOrigin(dcp.FromDDS),
	"OTHER":          fromOrigin(dcp.FromOther),
	"IRIDIUM":        func(f dcp.Flags) bool { return f.Origin() == dcp.FromIridium || f.Kind() == dcp.KindIridium },
	"GOES":           func(f dcp.Flags) bool { return f.Kind().IsGOES() },
	"GOES_SELFTIMED": ofKind(dcp.KindSelfTimed),
	"GOES_RANDOM":    ofKind(dcp.KindRandom),
}

func (f *filter) addSources(value string) error {
	sources := words(value)
	if len(sources) == 0 || slices.ContainsFunc(sources, func(source string) bool { return sourceTests[source] == nil }) {
		return errors.New("expected GOES, GOES_SELFTIMED, GOES_RANDOM, DRGS, DDS, HRIT, NOAAPORT, DOMSAT, IRIDIUM, NETDCP or OTHER")
	}
	for _, source := range sortedSet(sources) {
		f.sources = append(f.sources, strings.Clone(source)) // a part of the criteria would keep all of them
	}
	f.sources = sortedSet(f.sources)
	return nil
}

func (f *filter) setSpacecraft(value string) error {
	value = strings.ToUpper(value)
	switch value {
	case "E", "EAST", "W", "WEST":
		f.spacecraft = value[0]
	case "A", "ANY":
		f.spacecraft = 0
	default:
		return errors.New("expected E or W")
	}
	return nil
}

func (f *filter) setBauds(value string) error {
	f.bauds = nil
	for _, word := range sortedSet(words(value)) {
		baud, _ := parseNumber(word, "a rate", 1200)
		if dcp.Flags(0).WithBaud(baud).Baud() == 0 {
			return fmt.Errorf("expected 100, 300 or 1200, not %.20s", word)
		}
		f.bauds = append(f.bauds, baud)
	}
	if len(f.bauds) == 0 {
		return errors.New("expected 100, 300 or 1200")
	}
	return nil
}

func (f *filter) setSequence(value string) error {
	ends := words(value)
	if len(ends) != 2 {
		return errors.New("expected the first and the last sequence number")
	}
	f.sequence = nil
	for _, end := range ends {
		n, err := parseNumber(end, "a sequence number", 1<<31-1)
		if err != nil {
			return err
		}
		f.sequence = append(f.sequence, uint32(n))
	}
	return nil
}

// A choice says what to do with the messages that have some quality.
type choice int

const (
	accept choice = iota
	reject
	only
)

func (c *choice) parse(value string) error {
	switch strings.ToUpper(value) {
	case "A", "ACCEPT", "Y", "YES":
		*c = accept
	case "R", "REJECT", "N", "NO":
		*c = reject
	case "O", "ONLY":
		*c = only
	default:
		return errors.New("expected A (accept), R (reject) or O (only)")
	}
	return nil
}

func (c choice) passes(hasQuality bool) bool { return c == accept || hasQuality == (c == only) }
