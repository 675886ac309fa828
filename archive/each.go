package archive

import (
	"context"
	"errors"
	"io"
)

// Each shows every record that is selected now, as Cursor.Read does.
func (a *Archive) Each(ctx context.Context, sel Selection, take func(*Record) Step) error {
	if err := a.Cursor(sel).Read(ctx, take); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// EachOfLast is Each for the last n records selected. It looks ever further back
// from the end, so it reads little more of the ring than those lie in.
func (a *Archive) EachOfLast(ctx context.Context, sel Selection, n int, take func(*Record) Step) error {
	if newest := a.Newest(); sel.Through == 0 || sel.Through > newest {
		sel.Through = newest
	}
	if n <= 0 || sel.Through <= sel.After {
		return nil
	}
	var seqs []uint64 // the last n found
	for reach, probe := uint64(n), sel; ; reach *= 4 {
		probe.After, seqs = max(sel.Through-min(reach, sel.Through), sel.After), seqs[:0]
		atStart := probe.After <= max(sel.After, a.lastDropped())
		if probe.After <= a.lastDropped() {
			probe.After = 0 // which is no reader being overtaken
		}
		err := a.Each(ctx, probe, func(r *Record) Step {
			seqs = append(seqs[max(len(seqs)-n+1, 0):], r.Seq)
			return Take
		})
		switch {
		case err != nil || atStart && len(seqs) == 0:
			return err
		case atStart || len(seqs) == n:
			sel.After = seqs[0] - 1
			return a.Each(ctx, sel, take)
		}
	}
}
