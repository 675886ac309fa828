package seedlink

import (
	"time"

	"downlink/archive"
)

// shortNumbers is how many sequence numbers version 3 has.
const shortNumbers = 1 << 24

// locate sets the number after which a station's transfer begins.
func (c *session) locate(s *station, ring *archive.Stats) error {
	switch {
	case s.isShort:
		return c.locateShort(s, ring)
	case s.isNumbered && s.number <= ring.NextSeq:
		s.after = min(max(s.number, 1)-1, ring.NewestSeq)
	case s.all || !s.since.IsZero():
		s.after = 0
	default:
		s.after = ring.NewestSeq
	}
	return nil
}

// locateShort finds which of the numbers that end in the client's 24 bits it means. A large ring holds
// several. It is the latest that follows a packet which the client could have had last.
func (c *session) locateShort(s *station, ring *archive.Stats) error {
	newest := ring.NextSeq - 1
	behind := (newest - (s.number - 1)) % shortNumbers
	wasIssued := behind <= newest
	latest, latestIsHeld := newest-behind, false
	for last := latest; wasIssued && last >= max(ring.OldestSeq, 1) && last <= latest; last -= shortNumbers {
		held, fits, err := c.examine(s, last, ring)
		if err != nil || fits {
			s.after = last
			return err
		}
		latestIsHeld = latestIsHeld || held && last == latest
	}
	switch {
	case !s.previous.IsZero() && (latestIsHeld || !wasIssued):
		// The packet has made way, or the number is another server's. Its time still tells the place.
		s.after, s.since = 0, s.previous
	case wasIssued:
		s.after = min(latest, ring.NewestSeq)
	default:
		s.after = ring.NewestSeq
	}
	return nil
}

// examine reports whether a record is held, and whether it fits what the client says of its last packet.
func (c *session) examine(s *station, seq uint64, ring *archive.Stats) (held, fits bool, err error) {
	if seq > ring.NewestSeq {
		return false, false, nil
	}
	only := archive.Selection{Kinds: archive.Messages | archive.Packets | archive.Publication, After: seq - 1, Through: seq, ShowReplaced: true}
	err = c.archive.Each(c.ctx, only, func(r *archive.Record) archive.Step {
		from, isSource := sourceOf(string(r.Name()))
		began, _ := r.Span()
		held = true
		fits = isSource && s.pattern.matches(from.station) && (s.previous.IsZero() || began.Sub(s.previous).Abs() <= time.Second)
		return archive.TakeLast
	})
	return held, fits, err
}
