package decodes

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // a flashed box has no zone files
)

// javaZones are the short names that Java adds to the IANA ones.
var javaZones = map[string]string{
	"PST": "America/Los_Angeles", "CST": "America/Chicago", "AST": "America/Anchorage", "PNT": "America/Phoenix",
	"IET": "America/Indiana/Indianapolis", "PRT": "America/Puerto_Rico", "CNT": "America/St_Johns",
	"AGT": "America/Argentina/Buenos_Aires", "BET": "America/Sao_Paulo", "MIT": "Pacific/Apia",
	"NST": "Pacific/Auckland", "SST": "Pacific/Guadalcanal", "AET": "Australia/Sydney", "ACT": "Australia/Darwin",
	"JST": "Asia/Tokyo", "CTT": "Asia/Shanghai", "VST": "Asia/Ho_Chi_Minh", "BST": "Asia/Dhaka", "IST": "Asia/Kolkata",
	"PLT": "Asia/Karachi", "NET": "Asia/Yerevan", "ECT": "Europe/Paris", "ART": "Africa/Cairo", "CAT": "Africa/Harare",
	"EAT": "Africa/Addis_Ababa", "EST": "Etc/GMT+5", "MST": "Etc/GMT+7", "HST": "Etc/GMT+10",
}

// daylightZones are names that only a message's TZ field may use.
var daylightZones = map[string]string{"EDT": "EST5EDT", "CDT": "CST6CDT", "MDT": "MST7MDT", "PDT": "PST8PDT"}

var (
	offsetZone = regexp.MustCompile(`^GMT([+-])(\d\d?)(?::?([0-5]\d))? ?[YNMA]?$`)
	namedZone  = regexp.MustCompile(`^[A-Z][\w+-]*(/[A-Z][\w+-]*){0,2}$`)
	// loadedZones holds only names that exist, so it is bounded.
	loadedZones sync.Map
)

// findZone returns the zone that Java knows by a name, or nil.
func findZone(name string) *time.Location {
	if name == "UTC" || name == "GMT" {
		return time.UTC
	}
	if zone, ok := loadedZones.Load(name); ok {
		return zone.(*time.Location)
	}
	if parts := offsetZone.FindStringSubmatch(name); parts != nil {
		hours, _ := strconv.Atoi(parts[2])
		minutes, _ := strconv.Atoi(parts[3])
		seconds := hours*3600 + minutes*60
		if hours > 23 {
			return nil
		}
		if parts[1] == "-" {
			seconds = -seconds
		}
		return time.FixedZone(name, seconds)
	}
	if name == "Local" || !namedZone.MatchString(name) {
		return nil
	}
	iana := name
	if long, ok := javaZones[name]; ok {
		iana = long
	}
	zone, err := time.LoadLocation(iana)
	if err != nil {
		return nil
	}
	loadedZones.Store(name, zone)
	return zone
}

// findBodyZone is findZone for a TZ field.
func findBodyZone(name string) *time.Location {
	if long, ok := daylightZones[strings.ToUpper(name)]; ok {
		return findZone(long)
	}
	if strings.HasPrefix(name, "+") || strings.HasPrefix(name, "-") {
		return findZone("GMT" + name)
	}
	return findZone(name)
}

// fromWall returns the Unix time at which a zone's clocks show what UTC's show
// at wall. An hour that is repeated or skipped is taken as standard time.
func fromWall(wall int64, zone *time.Location) int64 {
	if zone == time.UTC {
		return wall
	}
	if after := offsetAt(wall+day, zone); offsetAt(wall-after, zone) == after {
		return wall - after
	}
	return wall - offsetAt(wall-day, zone)
}

func offsetAt(unix int64, zone *time.Location) int64 {
	_, offset := time.Unix(unix, 0).In(zone).Zone()
	return int64(offset)
}
