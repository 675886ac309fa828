package decodes

import "time"

// Lengths of time in seconds, the unit of all times in a machine.
const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
)

// What a body leaves unsaid is chosen so that its samples are no further after
// the message than this. A logger's clock may run ahead, or be in another zone.
const (
	timeOfDayLead = 6 * hour
	dateLead      = 31 * day
)

// A clock is what a body has said of the time so far. Until it says more, the
// date is the message's.
type clock struct {
	zone *time.Location
	// sent is the message's time, and truncated is that after any T().
	sent, truncated int64
	wasTruncated    bool

	// The wall time's parts may be out of range until now is called.
	year, month, day     int
	hour, minute, second int
	begun, changed       bool
	unix                 int64

	hasTime, hasDate, hasYear bool
	hasMonth, hasDayOfMonth   bool
	// fromOffset says that MOFF set it, from a time that is already adjusted.
	fromOffset bool
	meridiem   byte

	// fields counts the date and time fields read.
	fields int
	// dateIsNew holds from a date to the next time of day. yearIsNew holds from
	// a year to the first field without one that follows a sample.
	dateIsNew, yearIsNew, sampled bool
}

func (c *clock) reset(sent int64, zone *time.Location) {
	*c = clock{zone: zone, sent: sent, truncated: sent}
}

func (c *clock) known() bool { return c.hasTime || c.hasDate }

// begin readies the parts for a change.
func (c *clock) begin() {
	if !c.begun {
		c.set(c.sent)
		c.hour, c.minute, c.second = 0, 0, 0
	}
	c.changed = true
}

// field readies the parts for a date or time field.
func (c *clock) field(withYear bool) {
	c.begin()
	c.fields++
	c.yearIsNew = withYear || c.yearIsNew && !c.sampled
	c.hasYear = c.hasYear || withYear
	c.sampled, c.fromOffset = false, false
}

func (c *clock) set(unix int64) {
	t := time.Unix(unix, 0).In(c.zone)
	year, month, day := t.Date()
	c.year, c.month, c.day = year, int(month), day
	c.hour, c.minute, c.second = t.Clock()
	c.unix, c.begun, c.changed = unix, true, false
}

func (c *clock) inYear(year int) int64 {
	return fromWall(time.Date(year, time.Month(c.month), c.day, c.hour, c.minute, c.second, 0, time.UTC).Unix(), c.zone)
}

// now returns the time that the parts make.
func (c *clock) now() int64 {
	if !c.changed {
		return c.unix
	}
	if c.hasDate && !c.hasYear {
		c.year = time.Unix(c.sent+dateLead, 0).UTC().Year()
		if c.inYear(c.year) > c.sent+dateLead {
			c.year--
		}
	}
	c.set(c.inYear(c.year))
	return c.unix
}

// setDate starts a day. A year of 0 is none.
func (c *clock) setDate(d date) {
	c.field(d.year != 0)
	if d.year != 0 {
		c.year = d.year
	}
	c.month, c.day = d.month, d.day
	c.hour, c.minute, c.second = 0, 0, 0
	c.hasDate, c.dateIsNew = true, true
}

func (c *clock) setTime(t timeOfDay, ascending bool) {
	mayPassMidnight := ascending && c.hasDate && c.hasYear && !c.dateIsNew
	before := int64(0)
	if mayPassMidnight {
		before = c.now()
	}
	c.field(false)
	c.hour, c.minute, c.second = t.hour, t.minute, t.second
	c.applyMeridiem()
	c.hasTime, c.dateIsNew = true, false
	if mayPassMidnight && c.inYear(c.year) < before {
		c.day++
	}
}

func (c *clock) applyMeridiem() { c.hour = hourOfDay(c.hour, c.meridiem) }

// hourOfDay takes an hour with 'a' or 'p', or else one that is of the day already.
func hourOfDay(hour int, meridiem byte) int {
	switch {
	case meridiem == 'p' && hour < 12:
		return hour + 12
	case meridiem == 'a' && hour == 12:
		return 0
	}
	return hour
}

func (c *clock) setOffset(minutes int) {
	c.set(c.sent - modulo(c.sent, minute) - int64(minutes)*minute)
	c.hasTime, c.hasDate, c.hasYear, c.fromOffset = true, true, true, true
}

// setZone keeps the instant of what was read before it.
func (c *clock) setZone(zone *time.Location) {
	if !c.hasDate {
		c.zone, c.changed = zone, c.begun
		return
	}
	now := c.now()
	c.zone = zone
	c.set(now)
}

func (c *clock) setSent(sent int64) {
	c.sent, c.truncated, c.wasTruncated = sent, sent, false
}

func (c *clock) truncate(minutes int) {
	if !c.wasTruncated {
		c.truncated -= modulo(c.truncated, hour) % (int64(minutes) * minute)
		c.wasTruncated = true
	}
	if c.known() {
		now := c.now()
		c.set(now - int64(c.minute%minutes*minute+c.second))
	}
}

// dayOf counts days in the clock's zone.
func (c *clock) dayOf(unix int64) int64 {
	wall := unix + offsetAt(unix, c.zone)
	return (wall - modulo(wall, day)) / day
}

// addDays keeps the time of day in the clock's zone.
func (c *clock) addDays(unix, days int64) int64 {
	return fromWall(unix+offsetAt(unix, c.zone)+days*day, c.zone)
}

func modulo(a, b int64) int64 {
	rest := a % b
	if rest < 0 {
		rest += b
	}
	return rest
}
