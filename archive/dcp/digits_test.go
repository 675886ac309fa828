package dcp

import (
	"bytes"
	"strings"
	"testing"
	"time"
)

func TestTimesAreSpelledAsTheStandardLibraryDoes(t *testing.T) {
	for at := time.Date(1969, 1, 1, 0, 0, 0, 0, time.UTC); at.Year() < 2102; at = at.Add(23*time.Hour + 61123*time.Millisecond) {
		if got, want := string(appendTimeElement(nil, "T", at)), "<T>"+at.Format(xmlTimeLayout)+"</T>"; got != want {
			t.Fatalf("wrote %s, want %s", got, want)
		}
		stamp := appendMilliStamp(nil, at)
		if want := strings.Replace(at.Format("06002150405.000"), ".", "", 1); string(stamp) != want {
			t.Fatalf("wrote %s, want %s", stamp, want)
		}
		if back, err := ParseTime(stamp); at.Year() >= 1970 && at.Year() < 2070 && (err != nil || !back.Equal(at)) {
			t.Fatalf("%s is read as %v, %v", stamp, back, err)
		}
	}
}

func TestATimeHasOnlyDigits(t *testing.T) {
	for place := range stampSize {
		for c := range 256 {
			stamp := []byte("24100120000")
			stamp[place] = byte(c)
			if _, err := ParseTime(stamp); (err == nil) != (c >= '0' && c <= '9') {
				t.Fatalf("%q: %v", stamp, err)
			}
		}
	}
}

func TestParityIsClearedFromTheBodyAloneWhereverItLies(t *testing.T) {
	for before := range 9 {
		for size := range 40 {
			buffer := bytes.Repeat([]byte{0xFF}, 64)
			ParityBits.AppendBody(buffer[:before], bytes.Repeat([]byte{0xC1}, size))
			if want := strings.Repeat("\xFF", before) + strings.Repeat("A", size) + strings.Repeat("\xFF", 64-before-size); string(buffer) != want {
				t.Fatalf("%d bytes after %d became %q", size, before, buffer)
			}
		}
	}
}
