package schedule_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/dds/site/netlist"
	"downlink/dds/site/schedule"
)

// plainGaps marks off every six-minute slot in the table of measurements, and
// returns those left over.
func plainGaps(t *testing.T) (missed []time.Time) {
	heard := map[time.Time]bool{}
	var first, last time.Time
	for _, line := range strings.Split(strings.TrimSpace(string(dcptest.ReadShared(t, "samples/domsat/tide-33A0747E-2023.tsv"))), "\n")[1:] {
		at, err := time.Parse("060021504", line[8:17])
		if err != nil {
			t.Fatal(err)
		}
		last, heard[at] = at, true
		if first.IsZero() {
			first = at
		}
	}
	for slot := first; slot.Before(last); slot = slot.Add(6 * time.Minute) {
		if !heard[slot] {
			missed = append(missed, slot)
		}
	}
	return missed
}

func TestTideStation(t *testing.T) {
	a, err := archive.Open(disk.At(t.TempDir()), archive.Options{Size: 16 << 20})
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	var msgs []dcp.Message
	for data := dcptest.ReadShared(t, "samples/domsat/tide-33A0747E-2023.dcp"); len(data) > 0 && err == nil; {
		msgs = append(msgs, dcp.Message{})
		msgs[len(msgs)-1], data, err = dcp.Parse(data)
	}
	var arrivals []schedule.Arrival
	if _, err = a.AppendMessages(msgs); err == nil {
		err = a.Each(t.Context(), archive.Selection{Senders: schedule.Senders("33A0747E")}, func(r *archive.Record) archive.Step {
			m := r.Message()
			arrival, _ := schedule.ArrivalOf(&m)
			arrivals = schedule.Insert(arrivals, arrival, len(msgs))
			return archive.Take
		})
	}
	plan := schedule.Of(netlist.Platform{}, arrivals)
	if err != nil || plan != (schedule.Schedule{Interval: 6 * time.Minute, Channel: 69}) {
		t.Fatalf("learned %+v, %v", plan, err)
	}
	var missed []time.Time
	for _, gap := range plan.Gaps(arrivals) {
		for i := range gap.Missed {
			missed = append(missed, gap.First.Add(time.Duration(i)*plan.Interval).Truncate(time.Minute))
		}
	}
	if want := plainGaps(t); len(want) == 0 || !slices.Equal(missed, want) {
		t.Errorf("missed slots: %v\nwant %v", missed, want)
	}
	t.Logf("%d slots missed in %d gaps", len(missed), len(plan.Gaps(arrivals)))
}

func TestLearning(t *testing.T) {
	on := func(channel int, seconds ...int64) (arrivals []schedule.Arrival) {
		for _, s := range seconds {
			arrivals = append(arrivals, schedule.Arrival{Time: time.Unix(s, 0), Channel: channel})
		}
		return arrivals
	}
	tests := []struct {
		name     string
		arrivals []schedule.Arrival
		want     time.Duration
	}{
		{"too few", on(1, 0, 3600, 7200), 0},
		{"jitter and a gap", on(1, 0, 3601, 7199, 18000, 21602), time.Hour},
		{"out of order", on(1, 2700, 0, 1800, 900), 15 * time.Minute},
		{"irregular", on(1, 0, 400, 1900, 2000, 5000, 5700), 0},
		{"random reports in a flood", append(on(1, 0, 3600, 7200, 10800), on(2, 10, 130, 400, 470, 900, 1500, 3000)...), time.Hour},
	}
	for _, tt := range tests {
		var sorted []schedule.Arrival
		for _, a := range tt.arrivals {
			sorted = schedule.Insert(sorted, a, 100)
		}
		if got := schedule.Of(netlist.Platform{}, sorted).Interval; got != tt.want {
			t.Errorf("%s: %v; want %v", tt.name, got, tt.want)
		}
	}
}
