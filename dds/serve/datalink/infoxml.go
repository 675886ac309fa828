package datalink

import (
	"encoding/xml"
	"strconv"
	"time"

	"downlink/archive"
)

const maxPacketID = 1<<53 - 1

// infoXML is the reply to INFO. seisplotjs fails if an attribute is missing, so none is optional.
type infoXML struct {
	XMLName      xml.Name `xml:"DataLink"`
	Version      string   `xml:",attr"`
	ServerID     string   `xml:",attr"`
	Capabilities string   `xml:",attr"`

	Status      statusXML
	Threads     *threadsXML        `xml:"ServerThreads"`
	Streams     *streamListXML     `xml:"StreamList"`
	Connections *connectionListXML `xml:"ConnectionList"`
}

type statusXML struct {
	StartTime        moment `xml:",attr"`
	RingVersion      int    `xml:",attr"`
	RingSize         int64  `xml:",attr"`
	PacketSize       int    `xml:",attr"`
	MaximumPacketID  uint64 `xml:",attr"`
	MaximumPackets   int64  `xml:",attr"`
	MemoryMappedRing string `xml:",attr"`
	VolatileRing     string `xml:",attr"`
	TotalConnections int    `xml:",attr"`
	TotalStreams     int    `xml:",attr"`
	ratesXML

	EarliestID      uint64 `xml:"EarliestPacketID,attr"`
	EarliestCreated moment `xml:"EarliestPacketCreationTime,attr"`
	EarliestStart   moment `xml:"EarliestPacketDataStartTime,attr"`
	EarliestEnd     moment `xml:"EarliestPacketDataEndTime,attr"`
	LatestID        uint64 `xml:"LatestPacketID,attr"`
	LatestCreated   moment `xml:"LatestPacketCreationTime,attr"`
	LatestStart     moment `xml:"LatestPacketDataStartTime,attr"`
	LatestEnd       moment `xml:"LatestPacketDataEndTime,attr"`
}

type ratesXML struct {
	TXPacketRate tenths `xml:",attr"`
	TXByteRate   tenths `xml:",attr"`
	RXPacketRate tenths `xml:",attr"`
	RXByteRate   tenths `xml:",attr"`
}

type threadsXML struct {
	Total  int `xml:"TotalServerThreads,attr"`
	Thread threadXML
}

type threadXML struct {
	Flags string `xml:",attr"`
	Type  string `xml:",attr"`
	Port  string `xml:",attr"`
}

type streamListXML struct {
	Total    int        `xml:"TotalStreams,attr"`
	Selected int        `xml:"SelectedStreams,attr"`
	Rows     streamRows `xml:"Stream"`
}

// streamRows becomes one element for each stream, without a second copy of the list.
type streamRows struct {
	streams []archive.Stream
	now     time.Time
}

type streamXML struct {
	Name          string `xml:",attr"`
	EarliestID    uint64 `xml:"EarliestPacketID,attr"`
	EarliestStart moment `xml:"EarliestPacketDataStartTime,attr"`
	EarliestEnd   moment `xml:"EarliestPacketDataEndTime,attr"`
	LatestID      uint64 `xml:"LatestPacketID,attr"`
	LatestStart   moment `xml:"LatestPacketDataStartTime,attr"`
	LatestEnd     moment `xml:"LatestPacketDataEndTime,attr"`
	DataLatency   tenths `xml:",attr"`
}

func (rows streamRows) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	var row streamXML
	at := func(micros int64) moment { return moment(time.UnixMicro(micros)) }
	for _, s := range rows.streams {
		row = streamXML{
			Name: s.Name, DataLatency: tenths(rows.now.Sub(time.UnixMicro(s.Last.End)).Seconds()),
			EarliestID: s.First.Seq, EarliestStart: at(s.First.Start), EarliestEnd: at(s.First.End),
			LatestID: s.Last.Seq, LatestStart: at(s.Last.Start), LatestEnd: at(s.Last.End),
		}
		if err := e.EncodeElement(&row, start); err != nil {
			return err
		}
	}
	return nil
}

type connectionListXML struct {
	Total    int             `xml:"TotalConnections,attr"`
	Selected int             `xml:"SelectedConnections,attr"`
	Rows     []connectionXML `xml:"Connection"`
}

type connectionXML struct {
	Type          string `xml:",attr"`
	Host          string `xml:",attr"`
	IP            string `xml:",attr"`
	Port          string `xml:",attr"`
	ClientID      string `xml:",attr"`
	Connected     moment `xml:"ConnectionTime,attr"`
	Match         string `xml:",attr"`
	Reject        string `xml:",attr"`
	StreamCount   int    `xml:",attr"`
	PacketID      uint64 `xml:",attr"`
	PacketStart   moment `xml:"PacketDataStartTime,attr"`
	PacketCreated moment `xml:"PacketCreationTime,attr"`
	TXPacketCount int64  `xml:",attr"`
	TXByteCount   int64  `xml:",attr"`
	RXPacketCount int64  `xml:",attr"`
	RXByteCount   int64  `xml:",attr"`
	ratesXML
	Latency    tenths `xml:",attr"`
	PercentLag uint64 `xml:",attr"`
}

// A moment is written in ISO 8601, or as "-" if it is zero.
type moment time.Time

func (m moment) MarshalText() ([]byte, error) {
	if time.Time(m).IsZero() {
		return []byte("-"), nil
	}
	return time.Time(m).UTC().AppendFormat(nil, "2006-01-02T15:04:05.000000Z"), nil
}

func (m moment) String() string {
	text, _ := m.MarshalText()
	return string(text)
}

// tenths is written with one decimal place.
type tenths float64

func (t tenths) MarshalText() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(t), 'f', 1, 64), nil
}
