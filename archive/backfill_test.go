package archive_test

import (
	"slices"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
)

const year = 365 * 24 * 3600

// fullRing returns an archive that a live feed has filled with messages up to number end.
func fullRing(t *testing.T) (a *archive.Archive, end int) {
	clock := &fakeClock{wall: epoch}
	a = open(t, disk.At(t.TempDir()), clock.options(1))
	for ; a.Stats().Evicted == 0; end += 100 {
		clock.pass(100 * time.Second)
		add(t, a, series(end, end+100)...)
	}
	return a, end
}

func TestOldNeverPushesOutNew(t *testing.T) {
	type store func(*archive.Archive, []dcp.Message) (archive.Tally, error)
	ways := map[string]store{
		"import": (*archive.Archive).Backfill, "import with times": (*archive.Archive).AppendHistory, "client": (*archive.Archive).WriteMessages,
	}
	for name, way := range ways {
		t.Run(name, func(t *testing.T) {
			a, end := fullRing(t)
			add(t, a, series(end, end+1000)...)
			held := read(t, a, archive.Selection{})

			tally := must(way(a, series(0, end)))
			if tally.Stored != 0 || tally.Duplicates != len(held)-1000 || tally.LeftOut != end-tally.Duplicates {
				t.Errorf("an earlier dump of %d messages gave %+v", end, tally)
			}
			history := series(0, 5000)
			for i := range history {
				history[i] = goes(2, i-3*year, dcp.Good, string(history[i].Body))
			}
			history[2500] = goes(2, year, dcp.Good, "wrongly dated")
			tally = must(way(a, history))
			if tally.Stored != 0 || tally.LeftOut != len(history) {
				t.Errorf("history of three years ago gave %+v", tally)
			}
			if !slices.Equal(read(t, a, archive.Selection{}), held) {
				t.Error("the archive changed")
			}
		})
	}
}

func TestFullRingTakesWhatIsLaterThanItsOldest(t *testing.T) {
	a, end := fullRing(t)
	if tally := must(a.Backfill([]dcp.Message{goes(2, end-100, dcp.Good, "fills a gap")})); tally.Stored != 1 {
		t.Errorf("filling a gap gave %+v", tally)
	}
	if tally := add(t, a, goes(2, -20*year, dcp.Good, "from a demodulator with no clock")); tally.Stored != 1 {
		t.Errorf("a live message gave %+v", tally)
	}
}

func TestWrongDatesInTheRingDoNotRefuseHistory(t *testing.T) {
	clock := &fakeClock{wall: epoch.Add(5 * 365 * 24 * time.Hour)}
	a := open(t, disk.At(t.TempDir()), clock.options(1))
	history := series(0, 20_000)
	for i := 0; i < 3000; i += 200 {
		history[i] = goes(2, (2+i%400/200*10)*year+i*10, dcp.Good, "wrongly dated")
	}
	if tally := must(a.Backfill(history)); tally.Stored != len(history) {
		t.Errorf("history in order, larger than the ring, gave %+v", tally)
	}
}
