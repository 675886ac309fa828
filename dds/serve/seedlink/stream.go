package seedlink

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"

	"downlink/archive"
	"downlink/archive/miniseed"
	"downlink/dds/core/retry"
	"downlink/dds/serve/internal/batch"
)

const (
	// A client remembers so many streams' routes, each of about routeSize bytes.
	maxRoutes, routeSize = 16_384, 160
	// fewPatterns take little time over a stream that is new.
	fewPatterns = 16
	// lateData is how long after its end a time window waits for packets.
	lateData = time.Minute
	// partingTime is how long a client has to hang up after END.
	partingTime = 5 * time.Second
)

// A route is how one stream reaches a client.
type route struct {
	source
	to     *station
	passed bool // the end of its time window
}

// A streamer is the goroutine that sends a client its packets.
type streamer struct {
	*session
	stations []*station
	cursor   *archive.Cursor
	routes   map[string]*route // nil for a stream that is not wanted
	counted  int               // routes, in the session's claim
	// until is the last end of a time window, or zero if any station has none.
	until time.Time
}

func (c *session) newStreamer() (*streamer, error) {
	s := &streamer{session: c, stations: c.request.wanted(), routes: map[string]*route{}}
	ring := c.archive.Stats()
	sel := archive.Selection{Kinds: archive.Packets, After: ring.NewestSeq, Costly: len(s.stations)+c.request.selectors > fewPatterns}
	since, until := int64(math.MaxInt64), int64(math.MinInt64)
	for _, each := range s.stations {
		if err := c.locate(each, &ring); err != nil {
			return nil, err
		}
		sel.After = min(sel.After, each.after)
		since, until = min(since, each.since.UnixMicro()), max(until, each.until.UnixMicro())
	}
	if len(s.stations) > 0 {
		sel.Timed.Since = time.UnixMicro(since)
	}
	if len(s.stations) > 0 && !slices.ContainsFunc(s.stations, func(each *station) bool { return each.until.IsZero() }) {
		s.until = time.UnixMicro(until)
	}
	if time.Since(s.until) > lateData {
		sel.Timed.Until = s.until
	}
	s.cursor = c.archive.Cursor(sel)
	return s, nil
}

func (s *streamer) run(ctx context.Context) {
	defer s.conn.Close()
	err := s.transfer(ctx)
	if err == nil {
		end := batch.Batch{Bytes: []byte("END")}
		end.End()
		if err = s.send(&end, true); err == nil {
			retry.Sleep(ctx, partingTime)
		}
	}
	if err != nil && !errors.Is(err, context.Canceled) {
		s.log.Debug("SeedLink streaming ended", "client", s.conn.RemoteAddr(), "error", err)
	}
}

// transfer returns nil when a dial-up or a time window is complete.
func (s *streamer) transfer(ctx context.Context) error {
	for {
		b := batch.Borrow()
		caughtUp, err := b.Fill(ctx, s.cursor, s.encode)
		err = errors.Join(err, s.deliver(b))
		b.Return()
		switch {
		case err != nil:
			return err
		case !caughtUp:
		case s.request.dialUp || s.isWindowComplete():
			return nil
		case !s.until.IsZero():
			retry.Await(ctx, s.cursor.Ready(), lateData)
		default:
			if err := s.cursor.Wait(ctx); err != nil {
				return err
			}
		}
	}
}

func (s *streamer) deliver(b *batch.Batch) error {
	if b.Count() > 0 {
		if err := s.send(b, false); err != nil {
			return err
		}
	}
	s.conn.Sent(b.Count(), s.cursor.Position())
	if len(s.routes) != s.counted && !s.memory.Try(s.request.size()+routeSize*len(s.routes)) {
		s.routes = map[string]*route{}
	}
	s.counted = len(s.routes)
	return nil
}

func (s *streamer) isWindowComplete() bool {
	if s.until.IsZero() {
		return false
	}
	passed, awaited := 0, 0
	for _, r := range s.routes {
		if r != nil && r.passed {
			passed++
		} else if r != nil {
			awaited++
		}
	}
	return passed > 0 && awaited == 0 || time.Since(s.until) > lateData
}

func (s *streamer) routeOf(name []byte) *route {
	r, known := s.routes[string(name)]
	if known {
		return r
	}
	if from, ok := sourceOf(string(name)); ok {
		r = s.choose(from)
	}
	if len(s.routes) == maxRoutes {
		clear(s.routes)
	}
	s.routes[string(name)] = r
	return r
}

// choose lets the first station that matches decide. In version 3, clients name a station
// again for each of its channels.
func (s *streamer) choose(from source) *route {
	for _, each := range s.stations {
		switch {
		case !each.pattern.matches(from.station):
		case each.selects(from):
			return &route{source: from, to: each}
		case s.version == 4:
			return nil
		}
	}
	return nil
}

func (s *streamer) encode(b *batch.Batch, r *archive.Record) {
	via := s.routeOf(r.Name())
	if via == nil || r.Seq <= via.to.after || !via.isInWindow(r) {
		return
	}
	began := len(b.Bytes)
	if s.version == 4 {
		b.Bytes = appendHeader4(b.Bytes, via.format, r.Len(), r.Seq, via.station)
	} else {
		b.Bytes = appendHeader3(b.Bytes, r.Seq)
	}
	data := len(b.Bytes)
	b.Bytes = r.AppendData(b.Bytes)
	version := miniseed.Version(b.Bytes[data:])
	if version == 0 { // a client of version 3 could not find its end
		b.Bytes = b.Bytes[:began]
		return
	}
	if s.version == 4 {
		b.Bytes[began+len("SE")] = '0' + byte(version) // whatever the stream's name says
	}
	b.End()
}

func (via *route) isInWindow(r *archive.Record) bool {
	window := via.to
	if window.since.IsZero() {
		return true
	}
	first, last := r.Span()
	if !window.until.IsZero() && !first.Before(window.until) {
		via.passed = true
		return false
	}
	return !last.Before(window.since)
}

func appendHeader3(dst []byte, seq uint64) []byte {
	dst = append(dst, "SL"...)
	for shift := 20; shift >= 0; shift -= 4 {
		dst = append(dst, "0123456789ABCDEF"[seq>>shift&15])
	}
	return dst
}

func appendHeader4(dst []byte, format string, length int, seq uint64, station string) []byte {
	dst = append(append(dst, "SE"...), format...)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(length))
	dst = binary.LittleEndian.AppendUint64(dst, seq)
	return append(append(dst, byte(len(station))), station...)
}
