package decodes

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A season is a part of every year. Its ends are written MMDDhhmm, as numbers.
type season struct {
	start, end int
	zone       *time.Location
}

var stockSeasons = map[string]season{
	"spring": {3_20_1200, 6_21_1200, time.UTC},
	"summer": {6_21_1200, 9_22_1200, time.UTC},
	"autumn": {9_22_1200, 12_21_1200, time.UTC},
	"winter": {12_21_1200, 3_20_1200, time.UTC},
}

func seasonPoint(month, day, hour, minute int) int { return ((month*100+day)*100+hour)*100 + minute }

func (s *season) holds(t time.Time) bool {
	t = t.In(s.zone)
	at := seasonPoint(int(t.Month()), t.Day(), t.Hour(), t.Minute())
	if s.start <= s.end {
		return s.start <= at && at < s.end
	}
	return s.start <= at || at < s.end
}

// findSeason looks in an export's list, whose entries read "3/20-12:00 6/21-12:00"
// and may end in a zone, and then among the stock seasons.
func findSeason(name string, listed []*element) (*season, error) {
	i := slices.IndexFunc(listed, func(e *element) bool { return isSeason(e, name) })
	if i < 0 {
		if stock, ok := stockSeasons[strings.ToLower(name)]; ok {
			return &stock, nil
		}
		return nil, fmt.Errorf("the season %.40q is not defined in the export", name)
	}
	text := listed[i].value("EditClass")
	unreadable := fmt.Errorf("the season %.40q has the dates %.60q, which cannot be read", name, text)
	words := strings.Fields(text)
	if len(words) < 2 {
		return nil, unreadable
	}
	s := &season{zone: time.UTC}
	for i, end := range []*int{&s.start, &s.end} {
		var month, day, hour, minute int
		if _, err := fmt.Sscanf(words[i], "%d/%d-%d:%d", &month, &day, &hour, &minute); err != nil {
			return nil, unreadable
		}
		*end = seasonPoint(month, day, hour, minute)
	}
	if len(words) > 2 {
		s.zone = findZone(words[2])
	}
	if s.zone == nil {
		return nil, unreadable
	}
	return s, nil
}

func isSeason(e *element, name string) bool { return strings.EqualFold(e.attribute("EnumValue"), name) }

func seasonsIn(enumList *element) (seasons []*element) {
	for enum := range enumList.all("Enum") {
		if strings.EqualFold(enum.attribute("Name"), "Season") {
			seasons = slices.AppendSeq(seasons, enum.all("EnumValue"))
		}
	}
	return seasons
}

func enumList(seasons []*element) *element {
	name := xml.Attr{Name: xml.Name{Local: "Name"}, Value: "Season"}
	return &element{name: "EnumList", children: []*element{{name: "Enum", attributes: []xml.Attr{name}, children: seasons}}}
}

// seasonsNamedBy returns the seasons in the properties at or below e.
func seasonsNamedBy(e *element) (names []string) {
	if name := e.attribute("PropertyName"); strings.EqualFold(name, "ignoreSeason") || strings.EqualFold(name, "processSeason") {
		return []string{e.text}
	}
	for _, child := range e.children {
		names = append(names, seasonsNamedBy(child)...)
	}
	return names
}
