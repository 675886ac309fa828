package seedlink

import (
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"time"

	"downlink/dds/serve/internal/batch"
)

// infoXML is version 3's answer.
type infoXML struct {
	XMLName      xml.Name        `xml:"seedlink"`
	Software     string          `xml:"software,attr"`
	Organization string          `xml:"organization,attr"`
	Started      string          `xml:"started,attr"`
	Capabilities []capabilityXML `xml:"capability"`
	Stations     []stationXML    `xml:"station"`
}

type capabilityXML struct {
	Name string `xml:"name,attr"`
}

type stationXML struct {
	Name        string      `xml:"name,attr"`
	Network     string      `xml:"network,attr"`
	Description string      `xml:"description,attr"`
	First       string      `xml:"begin_seq,attr"`
	Last        string      `xml:"end_seq,attr"`
	StreamCheck string      `xml:"stream_check,attr"`
	Streams     []streamXML `xml:"stream"`
}

type streamXML struct {
	Location string `xml:"location,attr"`
	Channel  string `xml:"seedname,attr"`
	Type     string `xml:"type,attr"`
	Start    string `xml:"begin_time,attr"`
	End      string `xml:"end_time,attr"`
}

const timeLayoutXML = "2006-01-02T15:04:05.000000Z"

var capabilities3 = []capabilityXML{
	{"dialup"}, {"multistation"}, {"window-extraction"}, {"info:id"}, {"info:capabilities"}, {"info:stations"}, {"info:streams"},
}

func (c *session) asXML(doc *infoJSON) infoXML {
	out := infoXML{Software: doc.Software, Organization: doc.Organization, Started: c.started.UTC().Format(timeLayoutXML)}
	if doc.Capabilities != nil {
		out.Capabilities = capabilities3
	}
	for _, h := range doc.Stations {
		s := stationXML{Description: h.Description, StreamCheck: "enabled"}
		s.Network, s.Name, _ = strings.Cut(h.ID, "_")
		s.First, s.Last = fmt.Sprintf("%06X", h.First%shortNumbers), fmt.Sprintf("%06X", (h.Next-1)%shortNumbers)
		for _, held := range h.Streams {
			location, channel, _ := strings.Cut(held.ID, "_")
			if len(channel) == len("B_H_Z") {
				channel = strings.ReplaceAll(channel, "_", "")
			}
			s.Streams = append(s.Streams, streamXML{location, channel, held.Subformat, held.Start.Format(timeLayoutXML), held.End.Format(timeLayoutXML)})
		}
		out.Stations = append(out.Stations, s)
	}
	return out
}

// Version 3 sends its XML as the text of miniSEED 2 records.
const (
	infoRecordSize = 512
	infoTextAt     = 56
)

func (c *session) sendInfo3(doc *infoJSON) error {
	text, err := xml.Marshal(c.asXML(doc))
	if err != nil {
		return err
	}
	channel := "INF"
	if doc.Error != nil {
		channel = "ERR"
	}
	var b batch.Batch
	pieces := slices.Collect(slices.Chunk(append([]byte(`<?xml version="1.0" encoding="utf-8"?>`), text...), infoRecordSize-infoTextAt))
	for i, piece := range pieces {
		header := "SLINFO *"
		if i == len(pieces)-1 {
			header = "SLINFO  "
		}
		b.Bytes = append(append(b.Bytes, header...), textRecord(i+1, channel, piece)...)
		b.End()
	}
	return c.send(&b, false)
}

func textRecord(number int, channel string, text []byte) []byte {
	const blocketteAt, lengthExponent, bigEndian = 48, 9, 1
	record, order, now := make([]byte, infoRecordSize), binary.BigEndian, time.Now().UTC()
	copy(record, fmt.Sprintf("%06dD INFO   %sXX", number%1e6, channel))
	order.PutUint16(record[20:], uint16(now.Year()))
	order.PutUint16(record[22:], uint16(now.YearDay()))
	record[24], record[25], record[26] = byte(now.Hour()), byte(now.Minute()), byte(now.Second())
	order.PutUint16(record[30:], uint16(len(text)))
	record[39] = 1 // blockettes
	order.PutUint16(record[44:], infoTextAt)
	order.PutUint16(record[46:], blocketteAt)
	order.PutUint16(record[blocketteAt:], 1000)
	record[blocketteAt+5], record[blocketteAt+6] = bigEndian, lengthExponent
	copy(record[infoTextAt:], text)
	return record
}
