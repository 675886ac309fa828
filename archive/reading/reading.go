// Package reading says what gauges measured. Readings are a view of the archive: a Decoder makes them
// from a message each time they are asked for, and they are stored nowhere.
package reading

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Limits on what a Decoder makes of one message.
const (
	MaxPerMessage = 20_000 // readings
	MaxText       = 256    // bytes in a value that is text
)

// A Sensor is one quantity of one platform. Readings share it, so it never changes.
type Sensor struct {
	// Platform is the GOES address in hex, or the name of another sender.
	Platform string
	// Site is the place's name in a definition, if there is one.
	Site string
	// ID tells a platform's sensors apart: a definition's sensor number, or the
	// label in the body. Number is that number, and 0 for a label.
	ID     string
	Number int
	Name   string
	// Code is the SHEF physical element, such as HG, where that is known.
	Code string
	// Rank counts the earlier sensors of the same site that have the same Code.
	Rank int
	// Unit is empty where neither body nor definition states one.
	Unit string
	// Interval is the time between samples, and 0 where they are not regular.
	Interval time.Duration
	// Battery marks the voltage of the platform's battery, in volts.
	Battery bool
	// Inferred marks a sensor whose meaning was concluded from the look of the
	// body or from a name. Show that wherever its values are shown.
	Inferred bool
	// Rating is the one that the definition names, or nil.
	Rating *RatingUse
}

// A RatingUse names the file of a stage's rating, and the SHEF code of the flow if that is stated.
type RatingUse struct{ File, Code string }

// Is reports whether an operator's word names s: its ID, name or SHEF code in
// any case, or "battery".
func (s *Sensor) Is(word string) bool {
	if s.Battery && strings.EqualFold(word, "battery") {
		return true
	}
	return word != "" && (strings.EqualFold(word, s.ID) || strings.EqualFold(word, s.Name) || strings.EqualFold(word, s.Code))
}

func (s *Sensor) compare(t *Sensor) int {
	if s == t {
		return 0
	}
	if s.Number != t.Number {
		return cmp.Compare(s.Number, t.Number)
	}
	return strings.Compare(s.ID, t.ID)
}

// A Reading is one sensor's value at one time, or a mark that it is missing.
type Reading struct {
	*Sensor
	Time time.Time
	// Value is finite. It is a measurement only if IsNumber, and is kept as a remark if OutOfLimits.
	Value float64
	// Text is the value of a sensor that sends words, or several numbers as one.
	Text string
	// Missing says why there is no value.
	Missing Absence
	// Damaged says that the message had the code '?', so the value may be wrong.
	Damaged bool
	// Revised says that another message told otherwise of this sensor and time.
	Revised bool
	// Gap says why a total may be short.
	Gap Gap
}

// Reset makes r a number of 0. It is quicker than assigning a whole Reading, which Go builds and then copies.
func (r *Reading) Reset(sensor *Sensor, at time.Time) {
	*r = Reading{}
	r.Sensor, r.Time = sensor, at
}

// Differs reports whether two readings of one sensor and time tell different things.
func (r *Reading) Differs(other *Reading) bool {
	return Round(r.Value) != Round(other.Value) || r.Text != other.Text || r.Missing != other.Missing ||
		r.Damaged != other.Damaged || r.Gap != other.Gap || r.Unit != other.Unit
}

// HasDoubtfulNumber reports whether Value is no measurement, and yet may tell of a flood.
func (r *Reading) HasDoubtfulNumber() bool {
	return r.Missing == OutOfLimits || r.Missing == AboveRating
}

// An Absence is why a value is missing.
type Absence uint8

// The absences, from the one that tells most.
const (
	Present Absence = iota
	// OutOfLimits means a number outside the definition's limits.
	OutOfLimits
	// AboveRating means a stage past the top of its rating. The flow is more than Value.
	AboveRating
	// BelowRating means a stage under the first row of its rating.
	BelowRating
	// NotSent means that the logger sent its mark for a failed or skipped measurement.
	NotSent
	// Garbled means bytes that are no value.
	Garbled
	// Unrated means a stage from a time that its rating does not hold for.
	Unrated
	// OtherUnit means a stage whose unit cannot be turned into its rating's.
	OtherUnit
	// Uncovered means a total of a span that no values cover.
	Uncovered
)

func (a Absence) String() string {
	return [...]string{
		"", "outside limits", "stage above the rating", "stage below the rating", "not sent", "unreadable",
		"no rating for that date", "stage not in the rating's unit", "no values cover the span",
	}[a]
}

// IsMissing reports whether there is neither a number nor a text.
func (r *Reading) IsMissing() bool { return r.Missing != Present }

// IsNumber reports whether Value holds the reading.
func (r *Reading) IsNumber() bool { return !r.IsMissing() && r.Text == "" }

// ValueText returns the number, the text, or "" for a missing value.
func (r *Reading) ValueText() string {
	if r.IsNumber() {
		return FormatNumber(r.Value)
	}
	return r.Text
}

// Round drops the noise that binary arithmetic leaves beyond twelve digits, so
// that 610 × 0.01 is 6.1. Whole numbers stay as they are.
func Round(v float64) float64 {
	if v == math.Trunc(v) {
		return cmp.Or(v, 0) // a negative zero becomes zero
	}
	// Nearly every value has few decimals, and then there is no need to spell it out.
	if short := math.Floor(v*1e6+0.5) / 1e6; math.Abs(v) < 1e6 && math.Abs(v-short) < math.Abs(v)*4e-13 {
		return short
	}
	var buf [32]byte
	rounded, _ := strconv.ParseFloat(string(strconv.AppendFloat(buf[:0], v, 'e', 11, 64)), 64)
	return rounded
}

// FormatNumber writes Round(v) with all its decimals and no exponent.
func FormatNumber(v float64) string { return string(AppendNumber(make([]byte, 0, 24), v)) }

// AppendNumber appends what FormatNumber writes.
func AppendNumber(dst []byte, v float64) []byte {
	const million = 1_000_000
	v = Round(v)
	size := math.Abs(v)
	millionths := uint64(min(size, 1e9)*million + 0.5)
	// Up to 15 digits, a decimal that gives the number back is its shortest spelling.
	if size >= 1e9 || float64(millionths)/million != size {
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
	if v < 0 {
		dst = append(dst, '-')
	}
	dst = strconv.AppendUint(dst, millionths/million, 10)
	rest := uint32(millionths % million)
	if rest > 0 {
		dst = append(dst, '.')
	}
	for ; rest > 0; rest = rest % (million / 10) * 10 {
		dst = append(dst, '0'+byte(rest/(million/10)))
	}
	return dst
}

func bySensorThenTime(a, b Reading) int {
	if order := a.compare(b.Sensor); order != 0 {
		return order
	}
	return a.Time.Compare(b.Time)
}

// Sort orders one message's readings by sensor and then time. Of those that
// share both, the first stays.
func Sort(readings []Reading) []Reading {
	slices.SortStableFunc(readings, bySensorThenTime)
	return slices.CompactFunc(readings, func(a, b Reading) bool { return bySensorThenTime(a, b) == 0 })
}
