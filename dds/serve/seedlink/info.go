package seedlink

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/core/budget"
)

// listedSize is about how many bytes a stream of SeedLink takes on its way into an answer.
const listedSize = 1 << 10

// A holding is what the ring has of one station.
type holding struct {
	ID          string       `json:"id"`
	Description string       `json:"description"`
	First       uint64       `json:"start_seq"`
	Next        uint64       `json:"end_seq"`
	Streams     []heldStream `json:"stream,omitempty"`
}

type heldStream struct {
	ID        string    `json:"id"`
	Format    string    `json:"format"`
	Subformat string    `json:"subformat"`
	Start     time.Time `json:"start_time"`
	End       time.Time `json:"end_time"`
}

// holdings lists the stations that have streams which a request selects.
func (c *session) holdings(only *station, memory *budget.Claim) (stations []holding, err error) {
	count, err := c.archive.CountStreams(c.ctx)
	if err = cmp.Or(err, memory.Set(archive.StreamSize*count)); err != nil {
		return nil, err
	}
	all, err := c.archive.Streams(c.ctx)
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(s archive.Stream) bool { return !strings.HasPrefix(s.Name, "FDSN:") })
	if err := memory.Set(archive.StreamSize*count + listedSize*len(all)); err != nil {
		return nil, err
	}
	// A station's streams follow each other, since they are sorted by name.
	err = budget.Each(c.ctx, slices.Values(all), time.Minute, func(s archive.Stream) {
		from, ok := sourceOf(s.Name)
		if !ok || !only.pattern.matches(from.station) || !only.selects(from) {
			return
		}
		if len(stations) == 0 || stations[len(stations)-1].ID != from.station {
			stations = append(stations, holding{ID: from.station, Description: "Station ID " + from.station, First: s.First.Seq})
		}
		h := &stations[len(stations)-1]
		h.First, h.Next = min(h.First, s.First.Seq), max(h.Next, s.Last.Seq+1)
		h.Streams = append(h.Streams, heldStream{from.stream, from.format[:1], from.format[1:], time.UnixMicro(s.First.Start).UTC(), time.UnixMicro(s.Last.End).UTC()})
	})
	return stations, err
}

// infoJSON is version 4's answer.
type infoJSON struct {
	Software     string                `json:"software"`
	Organization string                `json:"organization"`
	Error        *errorJSON            `json:"error,omitempty"`
	Capabilities []string              `json:"capability,omitempty"`
	Formats      map[string]formatJSON `json:"format,omitempty"`
	Filters      *filtersJSON          `json:"filter,omitempty"`
	Stations     []holding             `json:"station,omitzero"`
}

type errorJSON struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

type formatJSON struct {
	MIMEType   string            `json:"mimetype"`
	Subformats map[string]string `json:"subformat"`
}

type filtersJSON struct {
	Native string `json:"native"`
}

var formats = map[string]formatJSON{
	"2": {"application/vnd.fdsn.mseed", map[string]string{"D": "data"}},
	"3": {"application/vnd.fdsn.mseed3", map[string]string{"D": "data"}},
	"J": {"application/json", map[string]string{"I": "seedlink-info", "E": "seedlink-error"}},
}

func (c *session) info(args []string) error {
	memory := budget.NewClaim(c.ctx)
	defer memory.Release()
	doc, item := infoJSON{Software: c.software(), Organization: *c.name.Load()}, ""
	if len(args) > 0 {
		item, args = strings.ToUpper(args[0]), args[1:]
	}
	format := "JI"
	if err := c.describe(&doc, item, args, memory); err != nil {
		refused, isRefusal := errors.AsType[refusal](err)
		if !isRefusal {
			refused = refusal{"LIMIT", err.Error()}
		}
		doc, format = infoJSON{Software: doc.Software, Organization: doc.Organization, Error: &errorJSON{refused.code, refused.text}}, "JE"
	}
	if c.version == 3 {
		return c.sendInfo3(&doc)
	}
	text, err := json.Marshal(doc)
	if err != nil {
		return err
	}
	return c.sendOne(append(appendHeader4(nil, format, len(text), 0, ""), text...))
}

func (c *session) describe(doc *infoJSON, item string, patterns []string, memory *budget.Claim) error {
	switch item {
	case "ID":
		return nil
	case "CAPABILITIES":
		doc.Capabilities = []string{"SLPROTO:4.0", "SLPROTO:3.1", "TIME", "WS:13", "SEQWILDCARD"}
		return nil
	case "CONNECTIONS":
		return refusal{"UNAUTHORIZED", "the box's status lists its clients"}
	case "FORMATS", "STATIONS", "STREAMS":
	default:
		return badArguments("INFO takes ID, CAPABILITIES, FORMATS, STATIONS or STREAMS")
	}
	doc.Formats, doc.Filters = formats, &filtersJSON{"native format"}
	if item == "FORMATS" {
		return nil
	}
	var only request
	patterns = append(patterns, "*", "*")
	if err := cmp.Or(only.addStation(patterns[:1], false), only.addSelectors(patterns[1:2], false)); err != nil {
		return err
	}
	stations, err := c.holdings(only.current(), memory)
	doc.Stations = append([]holding{}, stations...)
	for i := 0; item == "STATIONS" && i < len(stations); i++ {
		doc.Stations[i].Streams = nil
	}
	return err
}

// catalogue answers version 3's CAT.
func (c *session) catalogue() error {
	memory := budget.NewClaim(c.ctx)
	defer memory.Release()
	stations, err := c.holdings(&station{pattern: "*"}, memory)
	if err != nil {
		return err
	}
	var text []byte
	for _, h := range stations {
		network, name, _ := strings.Cut(h.ID, "_")
		text = fmt.Appendf(text, "%-2s %-5s %s\r\n", network, name, h.Description)
	}
	return c.sendOne(append(text, "END"...))
}
