package archive_test

import (
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk/powercut"
)

func lastHour(clock *fakeClock) archive.Selection {
	return archive.Selection{Received: archive.Span{Since: clock.now().Add(-time.Hour), Until: clock.now()}}
}

func TestClockStepsHideNothing(t *testing.T) {
	for name, wrong := range map[string]time.Time{"forward": time.Unix(60, 0), "back": epoch.AddDate(30, 0, 0)} {
		t.Run(name, func(t *testing.T) {
			card, clock := powercut.New(1), fakeClock{wall: epoch.Add(-48 * time.Hour)}
			a := open(t, card.Dir("a"), clock.options(1))
			add(t, a, numbered(0))
			check(t, a.Close())

			clock.set(wrong)
			a = open(t, card.Dir("a"), clock.options(2))
			add(t, a, numbered(1))
			clock.pass(2 * time.Hour)
			stamped := clock.now()
			add(t, a, series(2, 600)...)
			must(a.AppendHistory(series(-90_000, -89_999)))
			clock.pass(time.Minute)
			clock.set(epoch)
			wantData(t, read(t, a, lastHour(&clock)), series(2, 600)...)

			for boot := uint64(2); boot <= 3; boot++ {
				card.Reboot()
				a = open(t, card.Dir("a"), clock.options(boot))
				wantData(t, read(t, a, lastHour(&clock)), series(2, 600)...)
			}
			if stats := a.Stats(); !stats.Oldest.Equal(epoch.Add(-48*time.Hour)) || stats.Newest.After(epoch) {
				t.Errorf("the archive reaches from %v to %v; the earlier boot must keep its time", stats.Oldest, stats.Newest)
			}
			check(t, a.Each(t.Context(), lastHour(&clock), func(r *archive.Record) archive.Step {
				if !r.Received().Equal(epoch.Add(-time.Minute)) || !r.WasReceived(stamped) || !r.WasReceived(r.Received()) || r.WasReceived(epoch) {
					t.Errorf("record %d arrived at %v", r.Seq, r.Received())
				}
				return archive.TakeLast
			}))
		})
	}
}

func TestStepWhileTheServiceIsDownIsNoticed(t *testing.T) {
	card, clock := powercut.New(1), fakeClock{wall: time.Unix(60, 0)}
	add(t, open(t, card.Dir("a"), clock.options(1)), numbered(0))
	card.Restart()
	clock.set(epoch)
	for range 2 { // the second start must not correct again
		wantData(t, read(t, open(t, card.Dir("a"), clock.options(1)), lastHour(&clock)), numbered(0))
		card.Restart()
	}
}
