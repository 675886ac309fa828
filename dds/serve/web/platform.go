package web

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"downlink/archive"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
	"downlink/dds/site/schedule"
)

// maxArrivals is ten weeks of a platform that reports every five minutes.
const maxArrivals = 20_000

// arrivalSize is the bytes of a schedule.Arrival.
const arrivalSize = 56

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
	v, selection := visitOf(r), archive.Selection{Senders: schedule.Senders(address)}
	if !v.sight.Has(address) {
		return unknownPlatform(address)
	}
	var arrivals []schedule.Arrival
	var refused error
	err := s.Archive.Each(r.Context(), criteria.Narrow(selection, &v.user), func(r *archive.Record) archive.Step {
		m := r.Message()
		if arrival, ok := schedule.ArrivalOf(&m); ok {
			arrivals = schedule.Insert(arrivals, arrival, maxArrivals)
		}
		if refused = v.search.Set(arrivalSize * max(cap(arrivals), len(arrivals)*5/4)); refused != nil {
			return archive.TakeLast
		}
		return archive.Take
	})
	if err = cmp.Or(err, refused); err != nil {
		return err
	}
	return replyInTurn(w, r, arrivalSize*len(arrivals), func(w http.ResponseWriter, _ *http.Request) error {
		defer v.search.Release() // the reply is counted as it is written
		held := arrivals
		arrivals = nil
		return s.describePlatform(w, address, held)
	})
}

func unknownPlatform(address string) error {
	return refusal{http.StatusNotFound, fmt.Errorf("nothing is known of the platform %q", address)}
}

func (s *Server) describePlatform(w http.ResponseWriter, address string, arrivals []schedule.Arrival) error {
	row, inTable := s.Lists.Platform(address)
	name := s.Lists.NameOf(address)
	if len(arrivals) == 0 && !inTable && name == "" {
		return unknownPlatform(address)
	}
	plan := schedule.Of(row, arrivals)
	return reply(w, http.StatusOK, platformReply{
		address, name, int(plan.Interval / time.Second), plan.FromTable, orEmpty(arrivals), orEmpty(plan.Gaps(arrivals)),
	})
}
