package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// A Plan is a change of sizes. What is zero stays as it is.
type Plan struct {
	Size, RetainedSize int64
	// Retained are the platforms to retain. They need a RetainedSize.
	Retained *Senders
}

// A change is a Plan with nothing left out.
type change struct {
	size, retainedSize int64
	senders            *Senders
	// Only these delete anything. The ring shrinks also when retention is turned on.
	ringShrinks, retainedShrinks bool
}

func (a *Archive) complete(p Plan) (c change, err error) {
	size, t := a.currentSize(), a.retention.Load()
	c = change{size: cmp.Or(p.Size, size), senders: cmp.Or(p.Retained, new(Senders))}
	c.ringShrinks = c.size < size || !t.isOn() && c.senders.count() > 0
	switch {
	case t == nil && p.Retained == nil:
		return c, checkSize(c.size)
	case t == nil:
		c.retainedSize = p.RetainedSize
	default:
		c.retainedSize, c.senders = cmp.Or(p.RetainedSize, t.currentSize()), cmp.Or(p.Retained, t.senders.Load().Senders)
		if p.RetainedSize == 0 && c.senders.count() == 0 {
			// Nobody can set the size of a part that is no longer filled, so it gives way.
			c.retainedSize = max(min(c.retainedSize, largestShare(c.size)), MinSize)
		}
		c.retainedShrinks = c.retainedSize < t.currentSize()
	}
	return c, cmp.Or(checkSize(c.size), checkSize(c.retainedSize), checkShare(c.retainedSize, c.size))
}

func largestShare(size int64) int64 { return size - max(MinSize, size/10) }

func checkShare(retained, size int64) error {
	switch {
	case largestShare(size) < MinSize:
		return errors.New("an archive that has a retained part needs at least 2MiB")
	case retained > largestShare(size):
		return fmt.Errorf("the retained part would have %d MiB of the archive's %d, and may have %d at most; "+
			"make the size in [retain] smaller, or the archive larger", retained>>20, size>>20, largestShare(size)>>20)
	}
	return nil
}

// CheckPlan refuses sizes that do not go together, or that the disk cannot hold. Like MostDeleted,
// it works on an archive that is open for reading.
func (a *Archive) CheckPlan(p Plan) error {
	c, err := a.complete(p)
	if err != nil || c.size <= a.currentSize() {
		return err
	}
	var system unix.Statfs_t
	if err := unix.Statfs(a.dir.Path, &system); err != nil {
		return fmt.Errorf("find the free space of %s: %w", a.dir.Path, err)
	}
	const toSpare = 16 << 20
	if most := int64(system.Bavail)*int64(system.Frsize) + a.Stats().Used - toSpare; c.size > most { //nolint:unconvert // not on ARM
		return fmt.Errorf("the disk has room for an archive of %d MiB, and not of %d", max(most, 0)>>20, c.size>>20)
	}
	return nil
}

// Apply changes the sizes, keeping the newest records and their sequence numbers, and returns how
// many messages it deleted. If it is interrupted, each part has its old size or the next Open
// finishes the work.
func (a *Archive) Apply(ctx context.Context, p Plan) (deleted int, err error) {
	c, err := a.complete(p)
	if err != nil {
		return 0, err
	}
	before, t := a.evictions(), a.retention.Load()
	if p.Retained != nil {
		t, err = a.writer.Choose(c.retainedSize, *p.Retained)
	}
	if err == nil && t != nil && c.retainedSize != t.currentSize() {
		err = t.resize(c.retainedSize)
	}
	if err == nil && p.Size != 0 {
		err = a.writer.Resize(c.size)
	}
	if err == nil && c.ringShrinks {
		err = a.MoveAhead(ctx)
	}
	return int(a.evictions() - before), err
}
