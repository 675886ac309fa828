package archive

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
)

// Each shows every record that is selected now, as Cursor.Read does.
func (a *Archive) Each(ctx context.Context, sel Selection, take func(*Record) Step) error {
	if err := a.Cursor(sel).Read(ctx, take); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// EachOfLast is Each for the last n records selected.
func (a *Archive) EachOfLast(ctx context.Context, sel Selection, n int, take func(*Record) Step) (err error) {
	sel.Through = min(cmp.Or(sel.Through, math.MaxUint64), a.Newest())
	if sel.Through == 0 {
		return nil
	}
	sel.After, err = a.BeforeLast(ctx, sel, n)
	if err != nil {
		return err
	}
	return a.Each(ctx, sel, take)
}

// BeforeLast returns the After with which sel shows only its last n records. It
// looks ever further back from the end, so it reads little more than those lie in.
func (a *Archive) BeforeLast(ctx context.Context, sel Selection, n int) (after uint64, err error) {
	end := min(cmp.Or(sel.Through, math.MaxUint64), a.Newest())
	sel.Through = cmp.Or(end, sel.Through)
	for reach, probe := uint64(n), sel; ; reach *= 4 {
		probe.After = end - min(reach, end)
		atStart := probe.After <= max(sel.After, a.floor())
		if atStart {
			probe.After = sel.After
		}
		var seqs []uint64 // the last n found
		err := a.Each(ctx, probe, func(r *Record) Step {
			seqs = append(seqs[max(len(seqs)-n+1, 0):], r.Seq)
			return Take
		})
		switch {
		case err != nil:
			return 0, err
		case len(seqs) == n || atStart && len(seqs) > 0:
			return seqs[0] - 1, nil
		case atStart:
			return end, nil
		}
	}
}
