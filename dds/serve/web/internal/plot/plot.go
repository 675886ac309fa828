// Package plot thins a series to what a screen can draw.
package plot

import (
	"cmp"
	"math"
	"slices"
	"time"

	"downlink/archive/reading"
)

// PointSize is the bytes that a point takes, as a value and as JSON.
const PointSize = 250

// A Point stands for one value or, where there are too many to draw, for some that follow each other.
type Point struct {
	// Time and Value are those of the last.
	Time  int64   `json:"t"` // Unix seconds
	Value float64 `json:"v"`
	Least float64 `json:"min"`
	Most  float64 `json:"max"`
	// LeastAt and MostAt are when those were first reached. A point of one value has neither.
	LeastAt int64 `json:"min_t,omitempty"`
	MostAt  int64 `json:"max_t,omitempty"`
	Count   int   `json:"n"`
	First   int64 `json:"from"`
	Damaged bool  `json:"damaged,omitempty"`
	// Gap says that values are missing before this point, so no line may lead to it.
	Gap bool `json:"gap,omitempty"`

	step int64 // seconds from the value before
}

func (p *Point) absorb(later *Point) {
	p.LeastAt, p.MostAt = cmp.Or(p.LeastAt, p.First), cmp.Or(p.MostAt, p.First)
	if later.Least < p.Least {
		p.Least, p.LeastAt = later.Least, cmp.Or(later.LeastAt, later.First)
	}
	if later.Most > p.Most {
		p.Most, p.MostAt = later.Most, cmp.Or(later.MostAt, later.First)
	}
	p.Time, p.Value, p.Count = later.Time, later.Value, p.Count+later.Count
	p.Damaged = p.Damaged || later.Damaged
}

// A Plot thins one sensor's series to a bounded number of points, and loses no peak.
type Plot struct {
	Limit    int
	points   []Point
	width    int64   // seconds that one point may cover
	lastEnds int64   // when the time that the last point may cover is over
	steps    []int64 // a sample of the times between values
	broken   bool    // a missing mark has come since the last value

	Values, Missing int
}

// Add takes readings in order of time.
func (p *Plot) Add(r *reading.Reading) {
	const enoughSteps = 200
	if r.IsMissing() {
		p.Missing++
		p.broken = true
	}
	if !r.IsNumber() {
		return
	}
	at, value := r.Time.Unix(), reading.Round(r.Value)
	var next Point // a literal would be built and then copied, which doubles the time
	next.Time, next.First, next.Count = at, at, 1
	next.Value, next.Least, next.Most = value, value, value
	next.Damaged, next.Gap = r.Damaged, p.broken
	if len(p.points) > 0 {
		next.step = at - p.points[len(p.points)-1].Time
		if len(p.steps) < enoughSteps {
			p.steps = append(p.steps, next.step)
		} else {
			p.steps[p.Values%enoughSteps] = next.step
		}
	}
	p.Values++
	p.broken = false
	p.put(&next)
	for len(p.points) > p.Limit {
		old := p.points
		p.points, p.width = p.points[:0], max(2*p.width, 60)
		for i := range old {
			p.put(&old[i])
		}
	}
}

func (p *Plot) put(next *Point) {
	if last := len(p.points) - 1; last >= 0 && next.Time < p.lastEnds {
		p.points[last].absorb(next)
	} else {
		p.points, p.lastEnds = append(p.points, *next), math.MinInt64
		if p.width > 0 {
			p.lastEnds = (next.Time/p.width + 1) * p.width
		}
	}
}

// Finish marks the gaps. interval is the sensor's own, or 0.
func (p *Plot) Finish(interval time.Duration) []Point {
	slices.Sort(p.steps)
	usual := int64(interval.Seconds())
	if len(p.steps) > 2 || usual == 0 && len(p.steps) > 0 {
		usual = max(usual, p.steps[(len(p.steps)-1)/2]) // a sensor may be sent less often than it is sampled
	}
	for i := range p.points {
		p.points[i].Gap = p.points[i].Gap || 2*p.points[i].step > 3*usual
	}
	if p.points == nil {
		return []Point{}
	}
	return p.points
}
