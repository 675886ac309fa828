package web

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"strconv"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/reading"
	"downlink/archive/reading/render"
	"downlink/dds/site/criteria"
)

// maxShownReadings bounds the readings that are shown of one message.
const maxShownReadings = 2000

// Decoded is what was made of one message.
type Decoded struct {
	Way      string          `json:"way,omitempty"`
	Readings []render.Object `json:"readings"`
	// Reason says why there are none.
	Reason string   `json:"reason,omitempty"`
	Notes  []string `json:"notes"`
}

// DescribeDecoding takes what a decoder gave.
func DescribeDecoding(result *reading.Result, reason error) Decoded {
	d := Decoded{Way: result.Way, Readings: []render.Object{}, Notes: orEmpty(result.Notes)}
	if reason != nil {
		d.Reason = reason.Error()
		return d
	}
	for i := range min(len(result.Readings), maxShownReadings) {
		d.Readings = append(d.Readings, render.ObjectOf(&result.Readings[i]))
	}
	if more := len(result.Readings) - len(d.Readings); more > 0 {
		d.Notes = append(d.Notes, strconv.Itoa(more)+" further readings are not shown")
	}
	return d
}

type openedReply struct {
	Message message `json:"message"`
	Decoded
}

var errNoMessage = refusal{http.StatusNotFound, errors.New("the archive does not hold this message")}

// opened gives one message with its readings.
func (s *Server) opened(w http.ResponseWriter, r *http.Request) error {
	seq, err := strconv.ParseUint(r.PathValue("seq"), 10, 53)
	if err != nil || seq == 0 {
		return errNoMessage
	}
	if err := visitOf(r).search.Set(reading.SeriesMemory); err != nil {
		return err
	}
	var found *dcp.Message
	err = s.Archive().Each(r.Context(), criteria.Narrow(only(seq), userOf(r)), func(r *archive.Record) archive.Step {
		found = new(r.Message())
		found.Body = bytes.Clone(found.Body)
		return archive.TakeLast
	})
	if err != nil {
		return err
	}
	if found == nil {
		return errNoMessage
	}
	answer := openedReply{Message: describeMessage(seq, found)}
	answer.Message.Name = s.Lists().NameOf(answer.Message.ID)
	err = s.withView(r, func(_ context.Context, view reading.View) error {
		var result reading.Result
		reason := view.Decoder.Decode(found, &result)
		answer.Decoded = DescribeDecoding(&result, reason)
		return nil
	})
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, answer)
}
