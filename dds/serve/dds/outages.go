package dds

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"downlink/archive/turn"
	"downlink/dds/core/health"
	"downlink/dds/serve/internal/packing"
	"downlink/dds/site/criteria"
	"downlink/dds/wire"
)

type outageList struct {
	XMLName xml.Name `xml:"outageList"`
	Outages []outage `xml:"outage"`
}

type outage struct {
	ID     int    `xml:"outageId,attr"`
	Type   string `xml:"outageType,attr"`
	Status string `xml:"statusCode"`
	Begin  string `xml:"beginTime"`
	End    string `xml:"endTime,omitempty"`
	Source string `xml:"sourceName,omitempty"`
}

const (
	outageTimeLayout = "2006/002 15:04:05"
	maxAsserted      = 100     // outages in one request
	maxAssertedXML   = 1 << 20 // bytes after decompression
)

// getOutages answers a request that holds nothing, a start, or a start and an end.
func (s *session) getOutages(request []byte) ([]byte, error) {
	var span [2]time.Time
	for i, text := range strings.Fields(string(request)) {
		at, err := criteria.ParseTime(text, s.Now())
		if err != nil || i >= len(span) {
			return nil, wire.Errorf(wire.CodeParse, "expected a start and an end as YYYY/DDD-HH:MM:SS, not %.60q", request)
		}
		span[i] = at
	}
	var list outageList
	for _, o := range s.Outages.Between(span[0], span[1]) {
		// Type S is the whole system, and G a gap in one feed. Status A means that it stands.
		entry := outage{ID: o.ID, Type: "G", Status: "A", Begin: o.Begin.UTC().Format(outageTimeLayout), Source: o.Input}
		if o.Kind == health.BoxDown {
			entry.Type = "S"
		}
		if !o.End.IsZero() {
			entry.End = o.End.UTC().Format(outageTimeLayout)
		}
		list.Outages = append(list.Outages, entry)
	}
	text, err := xml.Marshal(list)
	if err != nil {
		return nil, err
	}
	return packing.AppendGzip(s.ctx, turn.Long, nil, text)
}

// assertOutages takes XML that is compressed, as the description has it, or plain, as the LRGS does.
func (s *session) assertOutages(request []byte) ([]byte, error) {
	var text io.Reader = bytes.NewReader(request)
	if unpacked, err := gzip.NewReader(bytes.NewReader(request)); err == nil {
		text = io.LimitReader(unpacked, maxAssertedXML)
	}
	var list outageList
	if err := xml.NewDecoder(text).Decode(&list); err != nil {
		return nil, wire.Errorf(wire.CodeParse, "cannot read the outages: %v", err)
	}
	if len(list.Outages) > maxAsserted {
		return nil, wire.Errorf(wire.CodeParse, "%d outages in one request; the limit is %d", len(list.Outages), maxAsserted)
	}
	outages := make([]health.Outage, len(list.Outages))
	for i, o := range list.Outages {
		outage := health.Outage{Kind: health.Asserted, Input: fmt.Sprintf("%.64s", o.Source)}
		var err error
		outage.Begin, err = criteria.ParseTime(o.Begin, s.Now())
		if err == nil && o.End != "" {
			outage.End, err = criteria.ParseTime(o.End, s.Now())
		}
		if err != nil {
			return nil, wire.Errorf(wire.CodeParse, "outage %d: %v", o.ID, err)
		}
		outages[i] = outage
	}
	return fmt.Appendf(nil, "%d outages processed.", len(outages)), s.operations().AssertOutages(outages)
}
