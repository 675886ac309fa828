package admin

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/client"
	"downlink/dds/site/netlist"
)

// Fill fetches from another receiver the selected messages that the archive lacks. They arrive now,
// so that clients that poll get them.
func (s *Session) Fill(ctx context.Context, from Get, wanted Selection) (Imported, error) {
	text, err := s.fillCriteria(ctx, wanted)
	if err != nil {
		return Imported{}, err
	}
	source, err := from.dial(ctx, false)
	if err != nil {
		return Imported{}, err
	}
	defer source.Close()
	if err := source.Search(ctx, text); err != nil {
		return Imported{}, err
	}
	blocks, sink := io.Pipe()
	var fetching sync.WaitGroup
	defer fetching.Wait()
	defer blocks.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	fetching.Go(func() { sink.CloseWithError(sendBlocks(ctx, source, gob.NewEncoder(sink))) })
	return storeFetched.Stream(ctx, s, from.Address, Streams{In: blocks})
}

func (s *Session) fillCriteria(ctx context.Context, wanted Selection) (string, error) {
	from, err := s.openSelected(ctx, wanted)
	if err != nil {
		return "", err
	}
	defer from.Close()
	const layout = "2006/002 15:04:05"
	span := from.selection.Timed
	if span.Since.IsZero() {
		return "", errors.New("say since when messages are missing")
	}
	// The other receiver may have had them later than they were sent, but not before.
	text := fmt.Sprintf("DRS_SINCE: %s\nDRS_UNTIL: now\nDAPS_SINCE: %s\n", span.Since.Add(-time.Hour).UTC().Format(layout), span.Since.UTC().Format(layout))
	if !span.Until.IsZero() {
		text += "DAPS_UNTIL: " + span.Until.UTC().Format(layout) + "\n"
	}
	if senders := from.selection.Senders; senders != nil {
		ids := (&netlist.Set{Senders: *senders}).IDs()
		if len(ids) == 0 {
			return "", errors.New("the list is empty")
		}
		text += "DCP_ADDRESS: " + strings.Join(ids, "\nDCP_ADDRESS: ") + "\n"
	}
	return text, nil
}

func sendBlocks(ctx context.Context, source *client.Client, out *gob.Encoder) error {
	for {
		block, err := source.Next(ctx)
		if errors.Is(err, io.EOF) || errors.Is(err, client.ErrCaughtUp) {
			return nil
		} else if err != nil {
			return err
		}
		if err := out.Encode(block); err != nil {
			return err
		}
	}
}

var storeFetched = &Operation[string, Imported]{name: "fill", change: func(_ context.Context, r *Request, from string) (result Imported, err error) {
	a, err := r.openForImport(0)
	if err != nil {
		return result, err
	}
	for blocks := gob.NewDecoder(r.In); err == nil; {
		var block []dcp.Message
		if err = blocks.Decode(&block); err != nil {
			break
		}
		for i := range block {
			block[i].Flags = block[i].Flags.WithOrigin(dcp.FromDDS)
		}
		var tally archive.Tally
		tally, err = a.Backfill(block)
		result.Add(tally)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	r.did("fill from %s: %d messages stored", from, result.Stored)
	return result, errors.Join(err, a.Flush())
}}
