package web

import (
	"fmt"
	"net/http"
	"time"

	"downlink/archive"
	"downlink/dds/netlist"
	"downlink/dds/schedule"
)

// maxArrivals is ten weeks of a platform that reports every five minutes.
const maxArrivals = 20_000

type platformReply struct {
	Address         string             `json:"address"`
	Name            string             `json:"name"`
	IntervalSeconds int                `json:"interval_seconds"`
	FromTable       bool               `json:"from_table"`
	Arrivals        []schedule.Arrival `json:"arrivals"`
	Gaps            []schedule.Gap     `json:"gaps"`
}

func (s *Server) platform(w http.ResponseWriter, r *http.Request) error {
	address := netlist.Normalize(r.PathValue("address"))
	var arrivals []schedule.Arrival
	err := s.Archive.Each(r.Context(), archive.Selection{Senders: schedule.Senders(address)}, func(r *archive.Record) archive.Step {
		m := r.Message()
		if arrival, ok := schedule.ArrivalOf(&m); ok {
			arrivals = schedule.Insert(arrivals, arrival, maxArrivals)
		}
		return archive.Take
	})
	if err != nil {
		return err
	}
	row, inTable := s.Lists.Platform(address)
	name := s.Lists.NameOf(address)
	if len(arrivals) == 0 && !inTable && name == "" {
		return refusal{http.StatusNotFound, fmt.Errorf("nothing is known of the platform %q", address)}
	}
	plan := schedule.Of(row, arrivals)
	return reply(w, http.StatusOK, platformReply{
		address, name, int(plan.Interval / time.Second), plan.FromTable, orEmpty(arrivals), orEmpty(plan.Gaps(arrivals)),
	})
}
