package reading

import (
	"cmp"
	"slices"
	"sort"
	"sync"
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

// A standing decides between copies of one reading.
type standing struct {
	sent             int64
	seq              uint64
	missing, damaged bool
}

func (s standing) beats(other standing) bool {
	switch {
	case s.missing != other.missing:
		return other.missing
	case s.damaged != other.damaged:
		return other.damaged
	}
	return cmp.Or(cmp.Compare(s.sent, other.sent), cmp.Compare(s.seq, other.seq)) > 0
}

func standingOf(r *Reading, sent int64, seq uint64) standing {
	return standing{sent, seq, r.Missing, r.Damaged}
}

// A place is where a reading comes in a series.
type place struct {
	micros int64
	sensor *Sensor
}

func (p place) compare(q place) int {
	if p.micros != q.micros {
		return cmp.Compare(p.micros, q.micros)
	}
	return p.sensor.compare(q.sensor)
}

func (p place) isBefore(q place) bool {
	return p.micros < q.micros || p.micros == q.micros && p.sensor != q.sensor && p.sensor.compare(q.sensor) < 0
}

// A sample is a Reading made small, by sharing what its neighbours have too.
type sample struct {
	place
	value float64
	*origin
}

type origin struct {
	standing
	text  string
	bytes int32 // with any sensors that came with it
	// counted is the window's count of settlings when it last counted those.
	counted int32
}

// A window holds the winning readings that come after floor and up to ceiling, in order. It
// lowers the ceiling to stay within windowBytes.
type window struct {
	samples        []sample
	strays         []sample // too far from the end to be put in order at once
	borrowed       *longSeries
	bytes          int // at most
	settlings      int32
	floor, ceiling *place    // nil is no bound
	sensors        []*Sensor // of the last message
}

// add takes some readings of one message.
func (w *window) add(readings []Reading, sent int64, seq uint64) {
	bytes := originBytes + sensorBytes*w.shareSensors(readings)
	var shared *origin
	for i := range readings {
		r := &readings[i]
		at := place{r.Time.UnixMicro(), r.Sensor}
		if w.ceiling != nil && w.ceiling.isBefore(at) || w.floor != nil && !w.floor.isBefore(at) {
			continue
		}
		if own := standingOf(r, sent, seq); shared == nil || shared.standing != own || shared.text != r.Text {
			shared = &origin{standing: own, text: r.Text, bytes: int32(bytes + len(r.Text))}
			w.bytes += int(shared.bytes)
		}
		w.insert(sample{at, r.Value, shared})
	}
	if w.bytes > SeriesMemory {
		w.settle()
	}
}

// shareSensors has readings use the last message's sensors where those are equal, since some decoders make
// theirs anew each time. It returns how many are not.
func (w *window) shareSensors(readings []Reading) (fresh int) {
	var own *Sensor
	sensors := w.sensors[:0]
	for i := range readings {
		if readings[i].Sensor != own {
			own = readings[i].Sensor
			if n := len(sensors); n < len(w.sensors) && (w.sensors[n] == own || *w.sensors[n] == *own) {
				sensors = sensors[:n+1]
			} else {
				sensors, fresh = append(sensors, own), fresh+1
			}
		}
		readings[i].Sensor = sensors[len(sensors)-1]
	}
	w.sensors = sensors
	return fresh
}

// insert is quick for messages that were stored in the order of their times.
func (w *window) insert(s sample) {
	const near = 32
	i := len(w.samples)
	for least := max(i-near, 0); i > least && w.samples[i-1].micros > s.micros; {
		i--
	}
	for least := max(i-near, 0); i > least && !w.samples[i-1].isBefore(s.place); {
		i--
	}
	if i > 0 && !w.samples[i-1].isBefore(s.place) {
		i = sort.Search(i, func(j int) bool { return !w.samples[j].isBefore(s.place) })
	}
	switch {
	case i < len(w.samples) && !s.isBefore(w.samples[i].place):
		if s.beats(w.samples[i].standing) {
			w.samples[i] = s
		}
		return
	case len(w.samples)-i > near*near:
		w.strays = append(w.strays, s)
	default:
		w.makeRoom()
		w.samples = append(w.samples, s)
		if i < len(w.samples)-1 {
			copy(w.samples[i+1:], w.samples[i:])
			w.samples[i] = s
		}
	}
	w.bytes += sampleBytes
}

// A long series borrows its memory. Growing to that size would take longer than filling it.
type longSeries [SeriesMemory / sampleBytes]sample

var longSeriesPool = sync.Pool{New: func() any { return new(longSeries) }}

func (w *window) makeRoom() {
	const short = 4096
	if w.borrowed == nil && len(w.samples) >= short {
		w.borrowed = longSeriesPool.Get().(*longSeries)
		w.samples = append(w.borrowed[:0], w.samples...)
	}
}

// release is for when the window is no longer needed.
func (w *window) release() {
	if w.borrowed != nil {
		clear(w.borrowed[:])
		longSeriesPool.Put(w.borrowed)
	}
	*w = window{}
}

// settle sorts the strays in, and lowers the ceiling if there are too many readings.
func (w *window) settle() {
	if len(w.strays) > 0 {
		w.samples, w.strays = append(w.samples, w.strays...), nil
		slices.SortFunc(w.samples, winnerFirst)
		w.samples = slices.CompactFunc(w.samples, func(a, b sample) bool { return a.compare(b.place) == 0 })
	}
	w.bytes = 0
	w.settlings++
	for i, s := range w.samples {
		bytes := sampleBytes
		if s.counted != w.settlings {
			s.counted, bytes = w.settlings, bytes+int(s.bytes)
		}
		if i > 0 && w.bytes+bytes > windowBytes {
			w.ceiling = new(w.samples[i-1].place)
			w.samples = slices.Delete(w.samples, i, len(w.samples))
			return
		}
		w.bytes += bytes
	}
}

func winnerFirst(a, b sample) int {
	switch order := a.compare(b.place); {
	case order != 0:
		return order
	case a.beats(b.standing):
		return -1
	case b.beats(a.standing):
		return 1
	}
	return 0
}

// drain shows the readings and moves the window on past them. It reports whether more follow.
func (w *window) drain(emit func(*Reading) error) (more bool, err error) {
	w.settle()
	var r Reading
	for _, s := range w.samples {
		r = Reading{Sensor: s.sensor, Time: time.UnixMicro(s.micros).UTC(), Value: s.value, Text: s.text, Missing: s.missing, Damaged: s.damaged}
		if err := emit(&r); err != nil {
			return false, err
		}
	}
	*w = window{samples: w.samples[:0], borrowed: w.borrowed, floor: w.ceiling}
	return w.floor != nil, nil
}

// reaches reports whether readings between two times can lie in the window.
func (w *window) reaches(oldest, newest int64) bool {
	return (w.floor == nil || newest >= w.floor.micros) && (w.ceiling == nil || oldest <= w.ceiling.micros)
}
