package relocate

import (
	"errors"
	"fmt"
	"os"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
)

// headroom is more numbers than a box issues in ten years.
const headroom = 1 << 34

// StandIn makes an empty archive, unless dir has one. Its numbers lie beyond all that the missing
// one, last seen at newest, can have issued, so that a client that resumes by number misses nothing.
func StandIn(dir disk.Dir, size int64, newest uint64) error {
	if _, err := newestIn(dir); !errors.Is(err, archive.ErrNoArchive) {
		return err
	}
	a, err := archive.Open(dir, archive.Options{Size: size})
	if err != nil {
		return err
	}
	if err := a.Close(); err != nil {
		return err
	}
	return leap(dir, dir, newest+headroom)
}

// SetAside moves a stand-in, if there is one, into a folder from which it will be merged. The
// archive that is back then numbers on from the stand-in, and that number is returned. noted is
// what was returned the last time.
func SetAside(standIn, folder, back disk.Dir, noted uint64) (newest uint64, err error) {
	newest, err = newestIn(back)
	if err != nil {
		return 0, fmt.Errorf("the archive on the disk: %w", err)
	}
	last, err := newestIn(standIn)
	if errors.Is(err, archive.ErrNoArchive) {
		return max(newest, noted), nil
	} else if err != nil {
		return 0, err
	}
	// Each leap adds before it compares, so the second is what clears the stand-in's last numbers,
	// which an unclean stop may have lost.
	const margin = headroom / 1024
	newest = max(newest, last, noted+headroom) + 2*margin
	if err := errors.Join(leap(back, standIn, 1), leap(back, standIn, margin), folder.Make()); err != nil {
		return 0, err
	}
	if err := os.Rename(standIn.Path, folder.Join(fmt.Sprintf("%020d", newest))); err != nil {
		return 0, err
	}
	return newest, folder.Sync()
}

// leap moves a closed archive's numbering past that of another, if there is one, and by count.
// Renumber moves it by one for each microsecond of a plausible age.
func leap(dir, past disk.Dir, count uint64) (err error) {
	const longest = uint64(365 * 24 * time.Hour / time.Microsecond)
	for ; err == nil && count > 0; count -= min(count, longest) {
		err = archive.Renumber(dir, time.Duration(min(count, longest))*time.Microsecond, past)
	}
	return err
}
