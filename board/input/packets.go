package input

import (
	"bufio"
	"context"
	"errors"

	"downlink/archive"
	"downlink/archive/miniseed"
	"downlink/dds/core/retry"
)

// StorePackets is Store for packets. One that the archive can never take is dropped and counted.
func (f *Feed) StorePackets(ctx context.Context, packets []archive.Packet) error {
	_, err := f.storePackets(ctx, packets)
	return err
}

// storePackets returns the packets that an error has left.
func (f *Feed) storePackets(ctx context.Context, packets []archive.Packet) ([]archive.Packet, error) {
	for len(packets) > 0 {
		tally, err := f.sink.MergePackets(ctx, packets)
		taken := tally.Stored + tally.Duplicates
		f.meter.decodedPackets(taken)
		if errors.Is(err, archive.ErrStreams) || errors.Is(err, archive.ErrInvalid) {
			f.meter.note(err.Error())
			f.drop(1)
			taken, err = taken+1, nil
		}
		f.meter.stored(tally, err)
		packets = packets[taken:]
		if err != nil {
			return packets, err
		}
	}
	return nil, nil
}

func isMiniSEED(content *bufio.Reader) bool {
	head, _ := content.Peek(content.Size()) // a failure comes again when reading
	return miniseed.Detect(head)
}

// insist keeps offering packets to a failing archive, since their file is not read again.
func (f *Feed) insist(ctx context.Context, packets []archive.Packet) (err error) {
	for pause := (retry.Backoff{Max: maxPause}); ; pause.Wait(ctx) {
		packets, err = f.storePackets(ctx, packets)
		if err == nil || ctx.Err() != nil {
			return err
		}
	}
}
