package reading

import (
	"cmp"
	"math"
	"slices"
	"time"

	"downlink/archive"
)

// maxPeriods keeps a calendar small, and its periods far shorter than a window.
const maxPeriods = 512

// A calendar notes which times the messages of each period have readings for. Periods go by when
// messages were sent, which the archive's indexes find in whatever order they were stored.
type calendar struct {
	periods []period // in order
	shift   int      // a period is 2^shift seconds long
}

type period struct {
	number int64
	// far has the readings that lie far from their messages, as those of a stopped clock do.
	// In one range with the others, they would make each period reach into every window.
	near, far timeRange
	readings  int
}

// A timeRange is in microseconds.
type timeRange struct {
	oldest, newest int64
	isSet          bool
}

func (r *timeRange) include(other timeRange) {
	switch {
	case !r.isSet:
		*r = other
	case other.isSet:
		r.oldest, r.newest = min(r.oldest, other.oldest), max(r.newest, other.newest)
	}
}

func (c *calendar) numberOf(sent int64) int64 { return sent >> c.shift }

// add takes the readings of a message that was sent at a Unix time.
func (c *calendar) add(sent int64, readings []Reading) {
	if len(readings) == 0 {
		return
	}
	p := c.periodOf(c.numberOf(sent))
	p.readings += len(readings)
	oldest, newest := int64(math.MaxInt64), int64(math.MinInt64)
	for i := range readings {
		at := readings[i].Time.UnixMicro()
		if age := sent*1e6 - at; max(age, -age) > MaxLate.Microseconds() {
			p.far.include(timeRange{at, at, true})
		} else {
			oldest, newest = min(oldest, at), max(newest, at)
		}
	}
	p.near.include(timeRange{oldest, newest, oldest <= newest})
	for len(c.periods) > maxPeriods {
		c.doublePeriods()
	}
}

func (c *calendar) periodOf(number int64) *period {
	if last := len(c.periods) - 1; last >= 0 && c.periods[last].number == number {
		return &c.periods[last]
	}
	i, found := slices.BinarySearchFunc(c.periods, number, func(p period, number int64) int { return cmp.Compare(p.number, number) })
	if !found {
		c.periods = slices.Insert(c.periods, i, period{number: number})
	}
	return &c.periods[i]
}

func (c *calendar) doublePeriods() {
	old := c.periods
	c.periods = old[:0] // each is read before it is written over
	c.shift++
	for _, half := range old {
		p := c.periodOf(half.number >> 1)
		p.near.include(half.near)
		p.far.include(half.far)
		p.readings += half.readings
	}
}

// around returns a span within bounds that has the messages of a period, and any better copy
// that hides one of them.
func (c *calendar) around(p period, bounds archive.Span) archive.Span {
	const copiesApart = 5 // seconds
	span := archive.Span{Since: time.Unix(p.number<<c.shift-copiesApart, 0), Until: time.Unix((p.number+1)<<c.shift+copiesApart, 0)}
	if bounds.Since.After(span.Since) {
		span.Since = bounds.Since
	}
	if !bounds.Until.IsZero() && bounds.Until.Before(span.Until) {
		span.Until = bounds.Until
	}
	return span
}
