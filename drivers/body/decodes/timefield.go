package decodes

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"time"

	"downlink/drivers/body/internal/number"
)

// A date may have a day of the year as a day of January. A year of 0 is none.
type date struct{ year, month, day int }

type timeOfDay struct{ hour, minute, second int }

const (
	// timeSteps and zoneSteps are what a time field and looking for a zone cost.
	timeSteps = 4
	zoneSteps = 500
	// maxPart bounds a count of minutes and the like, so that no time overflows.
	maxPart = 10_000_000
)

// timeField obeys any field but a sample or label, and reports whether it could be read.
func (m *machine) timeField(f *field, text []byte) (ok bool) {
	m.steps += timeSteps
	c := &m.clock
	hadDate := c.hasDate
	switch f.kind {
	case fieldIgnored:
		return true
	case fieldDate, fieldDayOfYear:
		ok = m.dateField(f, text)
	case fieldTime:
		ok = m.timeOfDayField(f, text)
	case fieldMessageDate, fieldMessageTime:
		return m.messageTimeField(f, text)
	case fieldMeridiem:
		m.meridiemField(text)
		ok = true
	case fieldZone:
		m.zoneField(string(bytes.TrimSpace(text)))
		return true
	case fieldInterval:
		seconds, ok := parseDuration(text)
		if ok {
			m.setInterval(f.sensor, seconds)
		}
		return ok
	default:
		ok = m.partField(f, text)
	}
	if ok && !hadDate && c.hasDate && (f.kind == fieldDate || f.kind == fieldDayOfYear) {
		m.dateEarlierSamples()
	}
	if ok && m.out.Tracing && c.known() && f.kind != fieldMinuteInterval {
		shown := *c // looking must not settle the parts
		m.tell("clock " + formatTime(shown.now()))
	}
	return ok
}

func formatTime(unix int64) string { return time.Unix(unix, 0).UTC().Format(time.RFC3339) }

func (m *machine) dateField(f *field, text []byte) bool {
	d, ok := f.date(text)
	if !ok {
		return false
	}
	if f.suffixed {
		d.day++
	}
	m.clock.setDate(d)
	return true
}

func (m *machine) timeOfDayField(f *field, text []byte) bool {
	t, ok := parseTimeOfDay(text)
	if !ok {
		return false
	}
	m.clock.setTime(t, m.ascending)
	if f.sensor != noSensor {
		m.addEvent(f.sensor)
	}
	return true
}

func (m *machine) messageTimeField(f *field, text []byte) bool {
	sent := m.clock.sent
	if f.kind == fieldMessageTime {
		t, ok := parseTimeOfDay(text)
		if !ok {
			return false
		}
		sent += int64(t.hour*hour+t.minute*minute+t.second) - modulo(sent, day)
	} else {
		d, ok := f.date(text)
		if !ok {
			return false
		}
		if d.year == 0 {
			d.year = time.Unix(sent, 0).UTC().Year()
		}
		sent = time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC).Unix() + modulo(sent, day)
	}
	m.clock.setSent(sent)
	if m.out.Tracing {
		m.tell("message time " + formatTime(sent))
	}
	return true
}

func (m *machine) meridiemField(text []byte) {
	c := &m.clock
	if len(text) == 0 || text[0]|0x20 != 'a' && text[0]|0x20 != 'p' {
		return
	}
	c.meridiem = text[0] | 0x20
	c.field(false)
	c.applyMeridiem()
}

func (m *machine) zoneField(name string) {
	m.steps += timeSteps
	zone := findBodyZone(name)
	if zone == nil {
		m.steps += zoneSteps
		m.out.Note("the time zone %.40q is unknown, and is taken as UTC", name)
		zone = time.UTC
	}
	m.clock.setZone(zone)
}

// partField obeys a field that is one whole number.
func (m *machine) partField(f *field, text []byte) bool {
	c := &m.clock
	n, ok := f.whole(text)
	if !ok {
		return false
	}
	switch f.kind {
	case fieldMinuteOffset:
		c.setOffset(n)
	case fieldMinuteInterval:
		if f.suffixed && m.ascending {
			n = -n
		}
		m.setInterval(f.sensor, int64(n)*minute)
	case fieldYear:
		if n < 0 || n > 9999 {
			return false
		}
		c.field(true)
		c.year = fullYear(n)
	case fieldMonth:
		if n < 1 || n > 12 {
			return false
		}
		c.field(false)
		c.month, c.hasMonth = n, true
	case fieldDay:
		if n < 1 || n > 31 {
			return false
		}
		c.field(false)
		c.day, c.hasDayOfMonth = n, true
	case fieldHour:
		c.field(false)
		c.hour, c.hasTime = n, true
		c.applyMeridiem()
	case fieldMinute:
		c.field(false)
		c.minute = n
	case fieldSecond:
		c.field(false)
		c.second = n
	}
	if (f.kind == fieldMonth || f.kind == fieldDay) && c.hasMonth && c.hasDayOfMonth {
		c.hasDate, c.dateIsNew = true, true
	}
	return true
}

var monthNames = strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec")

func (f *field) whole(text []byte) (n int, ok bool) {
	if name := bytes.TrimSpace(text); f.kind == fieldMonth && len(name) >= 3 && isLetter(name[0]) {
		return slices.Index(monthNames, strings.ToLower(string(name[:3]))) + 1, true
	}
	value, ok := f.data.read(text)
	if !ok || math.Abs(value) > maxPart {
		return 0, false
	}
	return int(value), true
}

func fullYear(year int) int {
	switch {
	case year < 70:
		return 2000 + year
	case year < 100:
		return 1900 + year
	}
	return year
}

// dateLayout returns where a form of a declared length has the year, month, day
// of the month and day of the year (j). Any byte may stand at a separator.
func dateLayout(form, length int) string {
	var layouts []string
	switch form {
	case 1:
		layouts = []string{"yymmdd", "yy/mm/dd", "yyyy/mm/dd"}
	case 2:
		layouts = []string{"yyjjj", "yy/jjj", "yyyyjjj", "yyyy/jjj"}
	case 3:
		layouts = []string{"mmdd", "mm/dd"}
	case 4:
		layouts = []string{"mmddyy", "mm/dd/yy", "mm/dd/yyyy"}
	}
	for _, layout := range layouts {
		if len(layout) == length {
			return layout
		}
	}
	return ""
}

func (f *field) date(text []byte) (d date, ok bool) {
	if f.kind == fieldDayOfYear || f.form == 2 && f.length <= 4 {
		n, ok := f.whole(text)
		return date{month: 1, day: n}, ok && n >= 1 && n <= 366
	}
	layout := dateLayout(f.form, f.length)
	ok = layout != ""
	// part reads the bytes under a letter of the layout, or gives absent.
	part := func(letter byte, absent, least, most int) int {
		from, to := strings.IndexByte(layout, letter), min(strings.LastIndexByte(layout, letter)+1, len(text))
		if from < 0 {
			return absent
		}
		n, read := f.whole(text[min(from, to):to])
		ok = ok && read && n >= least && n <= most
		return n
	}
	if year := part('y', -1, 0, 9999); year >= 0 {
		d.year = fullYear(year)
	}
	d.month = part('m', 1, 1, 12)
	d.day = part('d', 0, 1, 31) + part('j', 0, 1, 366)
	return d, ok
}

func parseTimeOfDay(text []byte) (t timeOfDay, ok bool) {
	text = bytes.TrimRight(text, " \t\r")
	var meridiem byte
	if n := len(text) - 2; n > 0 && text[n+1]|0x20 == 'm' && (text[n]|0x20 == 'a' || text[n]|0x20 == 'p') {
		meridiem, text = text[n]|0x20, bytes.TrimRight(text[:n], " ")
	}
	parts, ok := splitTimeOfDay(text)
	t = timeOfDay{hourOfDay(parts[0], meridiem), parts[1], parts[2]}
	return t, ok && t.hour <= 24 && t.minute < 60 && t.second < 60
}

func splitTimeOfDay(text []byte) (parts [3]int, ok bool) {
	if n, ok := number.Whole(text); ok {
		if len(text) == 6 {
			return [3]int{n / 10000, n / 100 % 100, n % 100}, true
		}
		return [3]int{n / 100, n % 100}, len(text) <= 4
	}
	for i := range parts {
		digits := number.Digits(text)
		parts[i], ok = number.Whole(text[:digits])
		if !ok || digits == len(text) {
			return parts, ok
		}
		if strings.IndexByte(" :.-", text[digits]) < 0 {
			return parts, false
		}
		text = text[digits+1:]
	}
	return parts, true // what follows is a fraction of a second
}
