package decodes

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"downlink/archive/reading"
)

// A source is where a sample's time came from.
type source uint8

const (
	fromGrid      source = iota // the message time, since the clock was unknown
	fromTimeOfDay               // a clock that had no date
	fromBody
	fromOffset
)

// A sample has no more than four fields, so that Go keeps it in registers.
type sample struct {
	time  int64
	value float64
	remark
	source source
}

type remark struct {
	missing reading.Absence
	text    int32 // 1 more than an index of machine.texts, or 0
}

// A series is one sensor's samples in the message in hand.
type series struct {
	samples  []sample
	interval int64
	// clock and fields are the clock's as they were at the last sample.
	clock  int64
	fields int
}

func (m *machine) resetSeries() {
	m.series = slices.Grow(m.series[:0], len(m.sensors))[:len(m.sensors)]
	for i := range m.series {
		s := &m.series[i]
		s.samples, s.interval = s.samples[:0], m.sensors[i].interval
	}
}

func (m *machine) setInterval(sensor int, seconds int64) {
	if sensor != noSensor {
		m.series[sensor].interval = seconds
	}
}

func (m *machine) addNumber(sensor int, value float64) { m.add(sensor, sample{value: value}) }

func (m *machine) addMissing(sensor int, why reading.Absence) {
	m.add(sensor, sample{remark: remark{missing: why}})
}

func (m *machine) addText(sensor int, text string) { m.add(sensor, m.textSample(text)) }

func (m *machine) textSample(text string) sample {
	if len(text) > reading.MaxText {
		m.out.Note("a text longer than %d bytes is marked missing", reading.MaxText)
		return sample{remark: remark{missing: reading.Garbled}}
	}
	if text == "" {
		return sample{remark: remark{missing: reading.NotSent}}
	}
	m.texts = append(m.texts, text)
	return sample{remark: remark{text: int32(len(m.texts))}}
}

// addEvent counts one tip of a bucket at the clock's time.
func (m *machine) addEvent(sensor int) {
	m.put(sensor, sample{value: 1, time: m.clock.now(), source: m.clock.source()})
}

// add gives a sample its sensor's next time.
func (m *machine) add(sensor int, s sample) {
	switch {
	case sensor == noSensor:
		m.tell("thrown away")
		return
	case m.clock.known():
		s.time, s.source = m.clockTime(&m.sensors[sensor], &m.series[sensor]), m.clock.source()
	default:
		s.time = m.gridTime(&m.sensors[sensor], &m.series[sensor])
	}
	m.put(sensor, s)
}

func (m *machine) put(sensor int, s sample) {
	m.samples++
	m.series[sensor].samples = append(m.series[sensor].samples, s)
	if m.out.Tracing {
		m.tellSample(sensor, s)
	}
}

func (m *machine) tellSample(sensor int, s sample) {
	value := reading.FormatNumber(s.value)
	_, converted := m.sensors[sensor].convert(s.value)
	switch {
	case s.text > 0:
		value = m.texts[s.text-1]
	case s.missing != reading.Present:
		value = s.missing.String()
	case converted != reading.Present:
		value += ", outside its limits"
	}
	m.tell(fmt.Sprintf("sensor %s: %s", m.sensors[sensor].shown.ID, value))
}

func (c *clock) source() source {
	switch {
	case c.fromOffset:
		return fromOffset
	case c.hasDate:
		return fromBody
	}
	return fromTimeOfDay
}

// gridTime counts back from the message. An ascending sensor is turned round at the end.
func (m *machine) gridTime(s *sensor, taken *series) int64 {
	sent := m.clock.truncated
	interval := max(taken.interval, -taken.interval)
	if !s.fixed || interval == 0 {
		return sent
	}
	if n := len(taken.samples); n > 0 {
		return taken.samples[n-1].time - interval
	}
	return sent - 1 - modulo(modulo(sent, day)-1-s.firstSample, interval)
}

func (m *machine) clockTime(s *sensor, taken *series) int64 {
	c := &m.clock
	now := c.now()
	c.sampled = true
	if n := len(taken.samples); s.fixed && n > 0 && taken.samples[n-1].source != fromGrid {
		last := taken.samples[n-1].time
		direction := int64(-1)
		if s.ascending {
			direction = 1
		}
		if now == taken.clock && c.fields == taken.fields {
			return last + direction*taken.interval
		}
		if (now-taken.clock)*direction < 0 && !c.yearIsNew && !c.fromOffset {
			now = c.rollOver(taken.clock, direction)
		}
	}
	taken.clock, taken.fields = now, c.fields
	return now
}

// rollOver corrects a clock that moved against the order: it passed midnight or New Year.
func (c *clock) rollOver(before, direction int64) int64 {
	switch {
	case c.dayOf(c.unix) == c.dayOf(before):
		c.set(c.addDays(c.unix, direction))
	case c.hasYear:
		c.set(c.inYear(c.year + int(direction)))
	}
	return c.unix
}

// dateEarlierSamples moves samples that had only a time of day to the day
// before the date that follows them.
func (m *machine) dateEarlierSamples() {
	dated := m.clock // a year may yet follow, so the clock itself is not settled
	target := dated.dayOf(dated.now()) - 1
	for i := range m.series {
		samples := m.series[i].samples
		for j := range samples {
			if s := &samples[j]; s.source == fromTimeOfDay {
				s.time, s.source = dated.addDays(s.time, target-dated.dayOf(s.time)), fromBody
			}
		}
	}
}

// collect finishes the times and values, and makes the readings.
func (m *machine) collect() {
	if m.clock.begun || m.adjustment != 0 {
		m.finishBodyTimes()
	}
	for i := range m.series {
		s, samples := &m.sensors[i], m.series[i].samples
		if len(samples) == 0 || s.omitted {
			continue
		}
		if s.ascending && s.fixed && m.series[i].interval > 0 {
			turnGridRound(samples)
		}
		kept := oldestFirst(samples)
		if len(kept) < len(samples) {
			m.out.Note("sensor %s has several samples of one time, of which only the first is kept; check its RecordingMode", s.shown.ID)
		}
		m.appendReadings(s, kept)
	}
}

func (m *machine) appendReadings(s *sensor, samples []sample) {
	n := len(m.out.Readings)
	readings := slices.Grow(m.out.Readings, len(samples))[:n+len(samples)]
	for i := range samples {
		one, r := &samples[i], &readings[n]
		at := one.time + s.timeOffset
		if at < firstTime || at > lastTime {
			m.out.Note("sensor %s has a sample outside the years 1900 to 2199, which is left out", s.shown.ID)
			continue
		}
		r.Reset(s.shown, time.Unix(at, 0).UTC())
		r.Missing, r.Damaged = one.missing, m.damaged
		if one.text > 0 {
			r.Text = m.texts[one.text-1]
		} else if !r.IsMissing() {
			r.Value, r.Missing = s.convert(one.value)
		}
		if s.ignoreSeason == nil && s.processSeason == nil || s.inSeason(r.Time) {
			n++
		}
	}
	m.out.Readings = readings[:n]
}

// The Unix times of the start of 1900 and the end of 2199.
const firstTime, lastTime = -2208988800, 7258118399

// finishBodyTimes keeps undated samples out of the future, and applies TimeAdjustment.
func (m *machine) finishBodyTimes() {
	adjustment, newest := m.adjustment, int64(math.MinInt64)
	for i := range m.series {
		for _, s := range m.series[i].samples {
			switch s.source {
			case fromGrid:
				adjustment = 0
			case fromTimeOfDay:
				newest = max(newest, s.time)
			}
		}
	}
	daysLate := int64(0)
	if limit := m.clock.sent - m.adjustment + timeOfDayLead; newest > limit {
		daysLate = (newest - limit + day - 1) / day
	}
	for i := range m.series {
		samples := m.series[i].samples
		for j := range samples {
			s := &samples[j]
			if s.source == fromTimeOfDay && daysLate > 0 {
				s.time = m.clock.addDays(s.time, -daysLate)
			}
			if s.source == fromTimeOfDay || s.source == fromBody {
				s.time += adjustment
			}
		}
	}
}

// turnGridRound gives the newest of the times counted back from the message to the last sample.
func turnGridRound(samples []sample) {
	n := 0
	for n < len(samples) && samples[n].source == fromGrid {
		n++
	}
	for i, j := 0, n-1; i < j; i, j = i+1, j-1 {
		samples[i].time, samples[j].time = samples[j].time, samples[i].time
	}
}

// oldestFirst sorts samples, and keeps the first decoded of each time.
func oldestFirst(samples []sample) []sample {
	descending := true
	for i := 1; i < len(samples) && descending; i++ {
		descending = samples[i].time < samples[i-1].time
	}
	if descending {
		slices.Reverse(samples)
		return samples
	}
	slices.SortStableFunc(samples, func(a, b sample) int { return cmp.Compare(a.time, b.time) })
	return slices.CompactFunc(samples, func(a, b sample) bool { return a.time == b.time })
}
