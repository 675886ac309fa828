package monitor

import (
	"fmt"
	"testing"
	"time"

	"downlink/archive/disk"
)

func TestVitalsOutliveAnUpdateAndItsRollBack(t *testing.T) {
	dir := disk.At(t.TempDir())
	restart := func(wantDay int) *vitalsFile {
		t.Helper()
		f := newVitalsFile(dir)
		if last, err := f.load(); err != nil || last.Alive.Day() != wantDay {
			t.Fatalf("last alive at %v, %v; want day %d", last.Alive, err, wantDay)
		}
		return f
	}
	for _, day := range []int{10, 20} {
		released := fmt.Appendf(nil, `{"format":1,"data":{"alive":"2027-01-%dT00:00:00Z","last_message":{}}}`, day)
		if err := dir.WriteFile("vitals.json", released); err != nil {
			t.Fatal(err)
		}
		for ; day%10 < 3; day++ {
			if err := restart(day).save(vitals{Alive: time.Date(2027, 1, day+1, 0, 0, 0, 0, time.UTC)}); err != nil {
				t.Fatal(err)
			}
		}
		restart(day)
	}
}
