package reading

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Long texts and sensors that are made anew fill the window's tables, so that it shrinks often.
func TestAWindowAgreesWithAPlainMap(t *testing.T) {
	type place struct{ unix, sensor int }
	random := rand.New(rand.NewPCG(32, 2))
	messages, want := make([][]Reading, 9000), map[place]Reading{}
	for seq := range messages {
		last := seq
		if random.IntN(10) == 0 {
			last = random.IntN(len(messages))
		}
		for _, number := range random.Perm(4)[:1+random.IntN(4)] {
			sensor := &Sensor{Number: number, ID: strconv.Itoa(number)}
			for unix := last - random.IntN(6); unix <= last; unix++ {
				r := Reading{Sensor: sensor, Time: time.Unix(int64(unix), 0).UTC(), Value: float64(random.IntN(2))}
				if number == 3 {
					r.Text = strings.Repeat(strconv.Itoa(random.IntN(2)), MaxText)
				}
				messages[seq] = append(messages[seq], r)
				old, isCopy := want[place{unix, number}]
				r.Revised = isCopy && (old.Revised || old.Differs(&r))
				want[place{unix, number}] = r
			}
		}
		messages[seq] = Sort(messages[seq])
	}
	left := slices.SortedFunc(maps.Values(want), func(a, b Reading) int { return 4*int(a.Time.Unix()-b.Time.Unix()) + a.Number - b.Number })
	var w window
	passes := 0
	for more := true; more; passes++ {
		for seq, readings := range messages {
			w.add(readings, 0, uint64(seq))
		}
		more, _ = w.drain(func(r *Reading) error {
			if len(left) == 0 || r.ID != left[0].ID || r.Time != left[0].Time || r.Differs(&left[0]) || r.Revised != left[0].Revised {
				t.Fatalf("got %+v, want %+v", *r, left[:min(len(left), 1)])
			}
			left = left[1:]
			return nil
		})
	}
	if len(left) > 0 || passes < 2 {
		t.Errorf("%d readings are left after %d passes", len(left), passes)
	}
}
