package reading

import (
	"cmp"
	"slices"
	"sort"
	"sync/atomic"
	"time"
)

// Sizes in memory, in bytes.
const (
	// windowBytes takes a year of three sensors that are read every 15 minutes.
	windowBytes = SeriesMemory * 15 / 16
	sampleBytes = 32
	originBytes = 48
	sensorBytes = 160
)

// A slot is where a reading comes in a series.
type slot struct {
	micros int64
	sensor *Sensor
}

func (p slot) isBefore(q slot) bool {
	return p.micros < q.micros || p.micros == q.micros && p.sensor.compare(q.sensor) < 0
}

// A sample is a Reading made small. It has no pointers, so the collector passes over a long series.
type sample struct {
	micros           int64
	value            float64
	sensor, origin   int32 // places in the window's tables
	missing          Absence
	damaged, revised bool
}

// An origin is what samples of one message share.
type origin struct {
	sent int64
	seq  uint64
	text string
}

// A window holds the winning readings that come after floor and up to ceiling, in order. It
// lowers the ceiling to stay within windowBytes.
type window struct {
	samples        []sample
	strays         []sample // too far from the end to be put in order at once
	borrowed       *longSeries
	sensors        []*Sensor
	origins        []origin
	bytes          int
	floor, ceiling *slot   // nil is no bound
	lastSensors    []int32 // those of the last message
}

func (w *window) slotOf(s *sample) slot { return slot{s.micros, w.sensors[s.sensor]} }

func (w *window) isBefore(a, b *sample) bool {
	return a.micros < b.micros || a.micros == b.micros && a.sensor != b.sensor && w.compareSensors(a, b) < 0
}

func (w *window) compareSensors(a, b *sample) int {
	return w.sensors[a.sensor].compare(w.sensors[b.sensor])
}

// add takes some readings of one message.
func (w *window) add(readings []Reading, sent int64, seq uint64) {
	var own *Sensor
	s, sensors, near := sample{origin: -1}, 0, len(w.samples)
	for i := range readings {
		r := &readings[i]
		at := slot{r.Time.UnixMicro(), r.Sensor}
		if w.ceiling != nil && w.ceiling.isBefore(at) || w.floor != nil && !w.floor.isBefore(at) {
			continue
		}
		if r.Sensor != own {
			own, s.sensor = r.Sensor, w.shareSensor(r.Sensor, sensors)
			sensors++
		}
		if s.origin < 0 || w.origins[s.origin].text != r.Text {
			s.origin = w.addOrigin(origin{sent, seq, r.Text})
		}
		s.micros, s.value, s.missing, s.damaged, s.revised = at.micros, r.Value, r.Missing, r.Damaged, r.Revised
		near = w.insert(&s, near)
	}
	if w.bytes > SeriesMemory {
		w.sortStrays()
		w.shrink()
	}
}

// shareSensor takes the last message's nth sensor if that is equal, since some decoders make theirs anew each time.
func (w *window) shareSensor(sensor *Sensor, nth int) int32 {
	if nth == len(w.lastSensors) {
		w.lastSensors = append(w.lastSensors, w.addSensor(sensor))
	} else if last := w.sensors[w.lastSensors[nth]]; last != sensor && *last != *sensor {
		w.lastSensors[nth] = w.addSensor(sensor)
	}
	return w.lastSensors[nth]
}

func (w *window) addSensor(sensor *Sensor) int32 {
	w.sensors, w.bytes = append(w.sensors, sensor), w.bytes+sensorBytes
	return int32(len(w.sensors) - 1)
}

func (w *window) addOrigin(o origin) int32 {
	w.origins, w.bytes = append(w.origins, o), w.bytes+originBytes+len(o.text)
	return int32(len(w.origins) - 1)
}

// find returns where a sample belongs. It is quick if that is near a given place.
func (w *window) find(s *sample, near int) int {
	const reach = 32
	samples, i := w.samples, near
	from, to := max(near-reach, 0), min(near+reach, len(samples))
	for i < to && samples[i].micros < s.micros {
		i++
	}
	for i > from && samples[i-1].micros >= s.micros {
		i--
	}
	for i < to && w.isBefore(&samples[i], s) {
		i++
	}
	if i == from && from > 0 || i == to && to < len(samples) {
		return sort.Search(len(samples), func(j int) bool { return !w.isBefore(&samples[j], s) })
	}
	return i
}

// insert is quick for messages that were stored in the order of their times. It returns where the next sample may belong.
func (w *window) insert(s *sample, near int) int {
	const mostMoved = 1024
	i, end := w.find(s, near), len(w.samples)
	switch {
	case i < end && !w.isBefore(s, &w.samples[i]):
		w.keepBetter(&w.samples[i], s)
		return i + 1
	case end-i > mostMoved:
		w.strays = append(w.strays, *s)
	default:
		if end >= shortSeries && w.borrowed == nil {
			w.borrow()
		}
		w.samples = append(w.samples, *s)
		if i < end {
			copy(w.samples[i+1:], w.samples[i:])
			w.samples[i] = *s
		}
	}
	w.bytes += sampleBytes
	return i + 1
}

// keepBetter leaves the copy that wins in held, marked as revised if any copy differed.
func (w *window) keepBetter(held, other *sample) {
	a, b := &w.origins[held.origin], &w.origins[other.origin]
	differs := held.value != other.value || held.missing != other.missing || held.damaged != other.damaged || a.text != b.text
	revised := differs || held.revised || other.revised
	if (merit{b.sent, b.seq, other.missing, other.damaged}).beats(merit{a.sent, a.seq, held.missing, held.damaged}) {
		*held = *other
	}
	held.revised = revised
}

// A long series borrows its memory. Growing to that size would take longer than filling it.
type longSeries [SeriesMemory / sampleBytes]sample

const shortSeries = 4096

// spare keeps the memory of the last long series for a while. A sync.Pool would keep one for each processor.
var (
	spare       atomic.Pointer[longSeries]
	spareExpiry = time.AfterFunc(0, func() { spare.Store(nil) })
)

const spareKept = 2 * time.Second

func (w *window) borrow() {
	w.borrowed = spare.Swap(nil)
	if w.borrowed == nil {
		w.borrowed = new(longSeries)
	}
	w.samples = append(w.borrowed[:0], w.samples...)
}

// release readies the window for another platform, and keeps no more than a short series takes.
func (w *window) release() {
	if w.borrowed != nil {
		spare.Store(w.borrowed)
		spareExpiry.Reset(spareKept)
	}
	if w.borrowed != nil || cap(w.samples) > 2*shortSeries {
		*w = window{}
	}
	w.empty(nil)
}

func (w *window) empty(floor *slot) {
	*w = window{samples: w.samples[:0], origins: w.origins[:0], borrowed: w.borrowed, floor: floor}
}

// sortStrays puts them among the samples, and keeps the best of those that share a slot.
func (w *window) sortStrays() {
	if len(w.strays) == 0 {
		return
	}
	all := append(w.samples, w.strays...) //nolint:gocritic // it takes the samples' place
	slices.SortFunc(all, func(a, b sample) int {
		if a.micros != b.micros {
			return cmp.Compare(a.micros, b.micros)
		}
		return w.compareSensors(&a, &b)
	})
	w.samples, w.strays = all[:1], nil
	for i := 1; i < len(all); i++ {
		if last := &w.samples[len(w.samples)-1]; w.isBefore(last, &all[i]) {
			w.samples = append(w.samples, all[i])
		} else {
			w.keepBetter(last, &all[i])
		}
	}
}

// shrink forgets what no sample refers to, and lowers the ceiling if there are too many readings.
func (w *window) shrink() {
	sensors, origins := w.sensors, w.origins
	// These hold each one's new place, plus one.
	sensorPlaces, originPlaces := make([]int32, len(sensors)), make([]int32, len(origins))
	w.sensors, w.origins, w.lastSensors, w.bytes = nil, make([]origin, 0, len(origins)), nil, 0
	for i := range w.samples {
		if w.bytes > windowBytes {
			w.ceiling, w.samples = new(w.slotOf(&w.samples[i-1])), w.samples[:i]
			return
		}
		s := &w.samples[i]
		if sensorPlaces[s.sensor] == 0 {
			sensorPlaces[s.sensor] = w.addSensor(sensors[s.sensor]) + 1
		}
		if originPlaces[s.origin] == 0 {
			originPlaces[s.origin] = w.addOrigin(origins[s.origin]) + 1
		}
		s.sensor, s.origin = sensorPlaces[s.sensor]-1, originPlaces[s.origin]-1
		w.bytes += sampleBytes
	}
}

// drain shows the readings and moves the window on past them. It reports whether more follow.
func (w *window) drain(emit func(*Reading) error) (more bool, err error) {
	w.sortStrays()
	var r Reading
	var at time.Time
	for i := range w.samples {
		s := &w.samples[i]
		if i == 0 || s.micros != w.samples[i-1].micros {
			at = time.UnixMicro(s.micros).UTC()
		}
		r.Reset(w.sensors[s.sensor], at)
		r.Value, r.Text = s.value, w.origins[s.origin].text
		r.Missing, r.Damaged, r.Revised = s.missing, s.damaged, s.revised
		if err := emit(&r); err != nil {
			return false, err
		}
	}
	w.empty(w.ceiling)
	return w.floor != nil, nil
}

// reaches reports whether readings of these times can lie in the window.
func (w *window) reaches(times timeRange) bool {
	return times.isSet && (w.floor == nil || times.newest >= w.floor.micros) && (w.ceiling == nil || times.oldest <= w.ceiling.micros)
}
