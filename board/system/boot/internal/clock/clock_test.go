package clock

import (
	"strings"
	"testing"
	"time"

	"downlink/board/system/machine"
)

func TestReadNMEA(t *testing.T) {
	const fix, noFix = "$GNRMC,101112.00,A,4500.000,N,12300.000,W,0.0,0.0,070833,,,A*5E\r\n", "$GPRMC,000012.00,V,,,,,,,060180,,,N*71\r\n"
	tests := []struct{ name, wire, want string }{
		{"a fix, after noise and half a sentence", "\xff,,N*53\r\n\x00" + noFix + "\xb5b" + fix, "2033-08-07 10:11:12"},
		{"a receiver that is still searching", noFix, "no fix"},
		{"a changed digit", strings.Replace(fix, "070833", "070839", 1), "no RMC"},
		{"no checksum", fix[:len(fix)-5], "no RMC"},
	}
	for _, tt := range tests {
		now, err := readNMEA(strings.NewReader(tt.wire))
		got := now.Format(time.DateTime)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, tt.want) {
			t.Errorf("%s: got %s; want %s", tt.name, got, tt.want)
		}
	}
}

func TestMessagesMoveOnlyAClockThatNeedsThem(t *testing.T) {
	guess := machine.Clock{Set: time.Now()}
	fresh := machine.Clock{Set: time.Now(), Trusted: true}
	stale := machine.Clock{Set: time.Now().Add(-24 * time.Hour), Trusted: true}
	tests := []struct {
		name          string
		clock         machine.Clock
		offset        time.Duration
		follow, doubt bool
	}{
		{"a box that was off for a month", guess, 720 * time.Hour, true, false},
		{"an old recording at its own pace", guess, -720 * time.Hour, false, true},
		{"NTP has just answered", fresh, 2 * time.Minute, false, false},
		{"a day's drift", stale, -2 * time.Minute, true, false},
		{"a demodulator an hour ahead of a trusted clock", stale, time.Hour, false, true},
	}
	for _, tt := range tests {
		if follow, doubt := weigh(tt.clock, tt.offset); follow != tt.follow || tt.doubt != (doubt != "") {
			t.Errorf("%s: follow is %t, with the doubt %q", tt.name, follow, doubt)
		}
	}
}
