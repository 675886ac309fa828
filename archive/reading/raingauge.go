package reading

import (
	"cmp"
	"math"
	"time"
)

// never is the time of a gauge's last value before it has had one.
const never = math.MinInt64 / 2

// A fall is the rain between two values. Here times are Unix microseconds.
// It has no more than four fields, so that Go keeps it in registers.
type fall struct {
	from, to int64
	amount   float64
	flaws
}

type flaws struct {
	gap     Gap
	damaged bool
}

// A rainGauge turns one sensor's values, in order of time, into totals.
type rainGauge struct {
	Rain
	source, total *Sensor
	isCounter     bool
	inch          float64 // in the sensor's unit

	falls []fall // those that end within the span
	room  []fall // the array that falls move through
	sum   float64
	// These count the falls of each gap, and those from damaged messages.
	gaps      [ValuesMissing + 1]int
	doubtful  int
	last      int64
	damaged   bool
	afterHole bool
	level     float64 // of a counter
	previous  float64 // its level before the last fall
}

func newRainGauge(rain Rain, source *Sensor) *rainGauge {
	total := *source
	total.ID, total.Name, total.Code, total.Rating = source.ID+":"+rain.word, rain.word, "", nil
	if letter := durationLetters[rain.span]; letter != "" {
		total.Code = "PP" + letter
	}
	perInch := map[string]float64{"mm": 25.4, "cm": 2.54, "m": 0.0254, "count": 100, "raw": 100}
	counts := rain.kind == "counter" || rain.kind == "rain" && isCounter(source)
	return &rainGauge{Rain: rain, source: source, total: &total, isCounter: counts, inch: cmp.Or(perInch[source.Unit], 1), last: never}
}

// take sets total to that of the span that ends with a value.
func (g *rainGauge) take(r, total *Reading) {
	total.Reset(g.total, r.Time)
	total.Missing, total.Revised = r.Missing, r.Revised
	at := r.Time.UnixMicro()
	if g.isCounter && at-g.last > g.Reach().Microseconds() {
		g.last = never // so that a total is the same wherever its series began
	}
	switch {
	case r.IsNumber() && g.isCounter:
		g.count(r, at)
		g.last, g.damaged = at, r.Damaged
	case r.IsNumber() && r.Value >= 0:
		g.add(r, at)
	default:
		g.afterHole = true
	}
	// Loggers' times wander by some seconds.
	slack := min(g.span/10, time.Minute)
	earliest, latest := at-(g.span+slack).Microseconds(), at-(g.span-slack).Microseconds() // that the span may begin
	for len(g.falls) > 0 && g.falls[0].to <= latest {
		g.enter(g.falls[0], -1)
		g.falls = g.falls[1:]
	}
	if len(g.falls) == 0 {
		total.Missing, g.sum = Uncovered, 0
		return
	}
	first, sum := g.falls[0], g.sum
	// Rain that may have fallen before the span is left out.
	isUnplaced := first.from < earliest && first.amount > 0
	if isUnplaced {
		sum -= first.amount
	}
	if isUnplaced && len(g.falls) == 1 {
		total.Missing = Uncovered
		return
	}
	total.Missing, total.Value = Present, max(math.Round(sum*1e6)/1e6, 0)
	total.Damaged = g.doubtful > 0
	if g.gaps[CounterRestarted] > 0 {
		total.Gap = CounterRestarted
	}
	if isUnplaced || first.from > latest || g.last != at || g.hasHole(slack) {
		total.Gap = ValuesMissing
	}
}

func (g *rainGauge) hasHole(slack time.Duration) bool {
	covered := time.Duration(len(g.falls)) * g.source.Interval
	return g.gaps[ValuesMissing] > 0 || !g.isCounter && g.source.Interval > 0 && covered < g.span-slack
}

func (g *rainGauge) enter(f fall, sign int) {
	g.sum += float64(sign) * f.amount
	g.gaps[f.gap] += sign
	if f.damaged {
		g.doubtful += sign
	}
}

func (g *rainGauge) record(f fall) {
	if len(g.falls) == cap(g.falls) {
		if needed := 2*len(g.falls) + 16; cap(g.room) < needed {
			g.room = make([]fall, 0, needed)
		}
		g.falls = append(g.room, g.falls...)
	}
	g.falls = append(g.falls, f)
	g.enter(f, 1)
}

func (g *rainGauge) add(r *Reading, at int64) {
	f := fall{from: at - g.source.Interval.Microseconds(), to: at, amount: r.Value, flaws: flaws{damaged: r.Damaged}}
	if g.source.Interval == 0 && at-g.last <= g.Reach().Microseconds() {
		f.from = g.last
	}
	if g.source.Interval == 0 && g.afterHole { // a regular sensor's holes show in the count of its values
		f.gap = ValuesMissing
	}
	g.record(f)
	g.last, g.afterHole = at, false
}

// moduli are where loggers' counters begin again: decimal ones, and binary ones in whole tips or hundredths.
var moduli = []float64{10, 20.48, 40.96, 81.92, 100, 327.68, 655.36, 1000, 1310.72, 2048, 2621.44, 4096, 10000, 65536}

func (g *rainGauge) count(r *Reading, at int64) {
	if g.last == never {
		g.level, g.previous = r.Value, r.Value
		return
	}
	// Wind and warmth move a weighing gauge by up to jitter. A step of over burst is seldom rain.
	jitter, burst := g.inch/10, g.inch
	f := fall{from: g.last, to: at, flaws: flaws{damaged: r.Damaged || g.damaged}}
	step, sincePrevious := r.Value-g.level, r.Value-g.previous
	isBack := math.Abs(step) > burst && math.Abs(g.level-g.previous) > burst && sincePrevious >= -jitter && sincePrevious <= burst
	switch {
	case isBack: // the last value was a spike or a drop-out
		if n := len(g.falls); n > 0 {
			g.sum -= g.falls[n-1].amount
			g.falls[n-1].amount = 0
		}
		f.amount = max(sincePrevious, 0)
		g.level = g.previous
	case step >= 0:
		f.amount = step
	case -step <= jitter && r.Value > g.level/2:
		g.record(f)
		return // the level stays, so that a bounce is not rain
	default:
		f.gap, f.amount = CounterRestarted, g.sinceRestart(r.Value, burst)
	}
	g.record(f)
	g.previous, g.level = g.level, r.Value
}

// sinceRestart returns the rain that a counter shows by falling to a value.
func (g *rainGauge) sinceRestart(value, burst float64) float64 {
	if value < 0 || value > g.level/2 {
		return 0 // drained in part, or set by hand
	}
	for _, modulus := range moduli {
		if rest := modulus - g.level; rest > 0 && rest <= min(burst, modulus/50) && value <= 2*burst {
			return rest + value
		}
	}
	if value > burst {
		return 0
	}
	return value
}
