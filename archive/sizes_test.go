package archive_test

import (
	"errors"
	"flag"
	"math/rand/v2"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
)

var plans = flag.Int("plans", 16, "random changes of size for TestMostDeletedIsNeverExceeded")

func TestMostDeletedIsNeverExceeded(t *testing.T) {
	var bounds, deletions int
	for seed := range uint64(*plans) {
		random := rand.New(rand.NewPCG(seed, 1))
		dir := disk.At(t.TempDir())
		size := []int64{4 << 20, 12 << 20, 2 << 30}[random.IntN(3)]
		a := open(t, dir, archive.Options{Size: size})
		chosen := archive.Senders{Addresses: everyone().Addresses[:[]int{3, 50, 97}[random.IntN(3)]]}
		if seed%4 > 1 {
			check(t, a.Retain(size/4*3, chosen))
		}
		for n := range 5 + random.IntN(30) {
			add(t, a, series(n*1000, n*1000+1000)...)
			add(t, a, goes(0xCE000000, -10*n, dcp.Good, strings.Repeat("x", random.IntN(90_000))))
		}
		plan := archive.Plan{Size: int64(3+random.IntN(6)) << 20}
		switch seed % 8 {
		case 1:
			plan.RetainedSize, plan.Retained = 2<<20, &chosen
		case 2, 6:
			plan.RetainedSize = int64(1+random.IntN(2)) << 20
		case 3:
			plan = archive.Plan{RetainedSize: 1 << 20}
		case 7:
			check(t, a.Retain(0, archive.Senders{}))
		}
		check(t, a.CheckPlan(plan))
		most, before := must(open(t, dir, archive.Options{ReadOnly: true}).MostDeleted(t.Context(), plan)), len(read(t, a, archive.Selection{}))
		deleted := must(a.Apply(t.Context(), plan))
		if gone := before - len(read(t, a, archive.Selection{})); deleted != gone || deleted > most || most > before {
			t.Errorf("seed %d: of %d messages %d are gone; Apply says %d, and the bound was %d", seed, before, gone, deleted, most)
		}
		bounds, deletions = bounds+most, deletions+deleted
		check(t, a.Close())
	}
	if bounds > 2*deletions {
		t.Errorf("the bounds add up to %d, for %d messages deleted", bounds, deletions)
	}
	t.Logf("the bounds add up to %d, for %d messages deleted", bounds, deletions)
}

func TestGrowingAFullArchiveDeletesNothing(t *testing.T) {
	a, _ := retaining(t, disk.At(t.TempDir()), &fakeClock{wall: epoch})
	plan := archive.Plan{Size: 100 << 20, RetainedSize: 50 << 20}
	if most, deleted := must(a.MostDeleted(t.Context(), plan)), must(a.Apply(t.Context(), plan)); most != 0 || deleted != 0 {
		t.Errorf("the bound is %d, and %d were deleted", most, deleted)
	}
}

func TestRetainDoesNotShrinkAtTheCostOfMessages(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{Size: 4 << 20})
	check(t, a.Retain(3<<20, everyone()))
	check(t, a.Retain(2<<20, everyone()))
	add(t, a, series(0, 20_000)...)
	before := a.Stats().Retained
	if err := a.Retain(1<<20, everyone()); !errors.Is(err, archive.ErrWouldDelete) || a.Stats().Retained.Messages != before.Messages || before.Size != 2<<20 {
		t.Errorf("got %v, and %+v became %+v", err, before, a.Stats().Retained)
	}
	plan := archive.Plan{RetainedSize: 1 << 20}
	if most, deleted := must(a.MostDeleted(t.Context(), plan)), must(a.Apply(t.Context(), plan)); deleted == 0 || deleted > most {
		t.Errorf("once agreed, %d were deleted, and the bound was %d", deleted, most)
	}
}

func TestEndedRetentionGivesWayToAResize(t *testing.T) {
	a := open(t, disk.At(t.TempDir()), archive.Options{Size: 8 << 20})
	check(t, a.Retain(6<<20, own))
	add(t, a, series(0, 40_000)...)
	if _, err := a.Apply(t.Context(), archive.Plan{Size: 3 << 20}); err == nil {
		t.Error("the archive became smaller than its retained part")
	}
	check(t, a.Retain(0, archive.Senders{}))
	retained := a.Stats().Retained.Messages
	must(a.Apply(t.Context(), archive.Plan{Size: 3 << 20}))
	if stats := a.Stats(); stats.Size != 3<<20 || stats.Retained.Messages != retained || retained == 0 {
		t.Errorf("it had retained %d messages, and now has %+v", retained, stats)
	}
}

func TestSizeBeyondTheDiskIsRefused(t *testing.T) {
	dir := disk.At(t.TempDir())
	var system unix.Statfs_t
	check(t, unix.Statfs(dir.Path, &system))
	size := int64(system.Blocks)*int64(system.Frsize) + 1<<30 //nolint:unconvert // not on ARM
	if err := open(t, dir, archive.Options{}).CheckPlan(archive.Plan{Size: size}); err == nil {
		t.Errorf("a size of %d bytes passed", size)
	}
}
