package admin

import (
	"context"
	"errors"
	"fmt"
	"io"

	"downlink/archive"
	"downlink/archive/miniseed"
)

// importMiniSEED stores each record as a packet, and says what came of it.
func (r *Request) importMiniSEED(ctx context.Context, req Import, content io.Reader) (string, error) {
	a, err := r.openForImport(req.Size)
	if err != nil {
		return "", err
	}
	var total archive.Tally
	err = miniseed.Copy(content, func(packets []archive.Packet) error {
		tally, err := a.MergePackets(ctx, packets)
		total.Add(tally)
		return err
	})
	if err != nil {
		err = fmt.Errorf("%s: %w", req.Path, err)
	}
	r.did("import %s: %d miniSEED records stored", req.Path, total.Stored)
	return fmt.Sprintf("%d miniSEED records stored, %d already held", total.Stored, total.Duplicates), errors.Join(err, a.Flush(), a.SaveStreams(ctx))
}
