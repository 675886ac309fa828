package web

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"downlink/archive/dcp"
	"downlink/dds/core/health"
	"downlink/dds/site/schedule"
)

// A message is one item of a reply. The first four members are OpenDCS's.
type message struct {
	ID            string     `json:"id"`
	DataSource    dataSource `json:"dataSource"`
	RetrievedTime time.Time  `json:"retrievedTime"`
	Data          []byte     `json:"msg"`

	Seq     uint64    `json:"seq"`
	Name    string    `json:"name,omitempty"`
	Time    time.Time `json:"time"`
	Code    string    `json:"code"`
	Origin  string    `json:"origin"`
	Header  string    `json:"header,omitempty"`
	Channel int       `json:"channel,omitempty"`
	Baud    int       `json:"baud,omitempty"`

	SignalStrength  float64   `json:"signalStrength,omitempty"`
	FrequencyOffset float64   `json:"frequencyOffset,omitempty"`
	PhaseNoise      float64   `json:"phaseNoise,omitempty"`
	GoodPhase       float64   `json:"goodPhase,omitempty"`
	CarrierStart    time.Time `json:"carrierStart,omitzero"`
	CarrierStop     time.Time `json:"carrierStop,omitzero"`
}

type dataSource struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// inputTypes are the numbers that an LRGS gives its kinds of input, by dcp.Origin.
var inputTypes = [...]string{"1", "13", "9", "6", "7", "8", "12", "0"}

func describeMessage(seq uint64, m *dcp.Message) message {
	origin := m.Flags.Origin()
	heard, _ := schedule.ArrivalOf(m) // status messages are shown too
	out := message{
		ID: m.PlatformID(), DataSource: dataSource{origin.String(), inputTypes[origin]}, RetrievedTime: m.Received, Data: m.AppendData(nil),
		Seq: seq, Time: heard.Time, Channel: heard.Channel, Code: string(rune(m.Code())), Origin: origin.String(), Baud: m.Flags.Baud(),
		SignalStrength: heard.Strength, FrequencyOffset: heard.Offset, PhaseNoise: m.Signal.PhaseNoise, GoodPhase: m.Signal.GoodPhase,
		CarrierStart: m.CarrierStart, CarrierStop: m.CarrierStop,
	}
	if m.IsGOES() {
		out.Header, out.DataSource.Name = m.Header.String(), m.Header.Source()
	}
	return out
}

// A format is one way of writing a run of messages.
type format struct {
	contentType, fileName string
	begin, between, end   string
	write                 func(out *bytes.Buffer, m *message) error
	// onlyGOES is for a format in which a reader could not tell where a message without a header ends.
	onlyGOES bool
}

func writeJSON(out *bytes.Buffer, m *message) error { return json.NewEncoder(out).Encode(m) }

var formats = map[string]format{
	"json":  {contentType: "application/json", begin: "[", between: ",", end: "]\n", write: writeJSON},
	"jsonl": {contentType: "application/x-ndjson", fileName: "messages.jsonl", write: writeJSON},
	"csv": {
		contentType: "text/csv; charset=utf-8", fileName: "messages.csv", write: writeCSV,
		begin: "seq,address,name,time,received,code,channel,signal_strength,frequency_offset,source,body\n",
	},
	"raw": {contentType: "application/octet-stream", fileName: "messages.dcp", onlyGOES: true, write: func(out *bytes.Buffer, m *message) error {
		out.Write(m.Data)
		return nil
	}},
}

func writeCSV(out *bytes.Buffer, m *message) error {
	number := func(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
	w := csv.NewWriter(out)
	return w.WriteAll([][]string{{
		strconv.FormatUint(m.Seq, 10), textCell(m.ID), textCell(m.Name), m.Time.Format(time.RFC3339), m.RetrievedTime.Format(time.RFC3339Nano),
		textCell(m.Code), strconv.Itoa(m.Channel), number(m.SignalStrength), number(m.FrequencyOffset),
		textCell(m.DataSource.Name), textCell(string(m.Data[len(m.Header):])),
	}})
}

// textCell keeps a spreadsheet from running text as a formula.
func textCell(text string) string {
	text = health.Printable(text)
	if first := strings.TrimLeft(text, ` "`); first != "" && strings.ContainsRune("=+-@", rune(first[0])) {
		return "'" + text
	}
	return text
}
