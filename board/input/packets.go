package input

import (
	"bufio"
	"context"
	"errors"

	"downlink/archive"
	"downlink/archive/miniseed"
	"downlink/dds/core/retry"
)

// A packetSink is a Sink that also stores what is not a DCP message, such as miniSEED.
type packetSink interface {
	MergePackets(ctx context.Context, packets []archive.Packet) (archive.Tally, error)
}

// StorePackets is Store for packets. One that the archive can never take is dropped and counted.
func (f *Feed) StorePackets(ctx context.Context, packets []archive.Packet) error {
	sink, ok := f.sink.(packetSink)
	if !ok {
		return errors.ErrUnsupported
	}
	for len(packets) > 0 {
		tally, err := sink.MergePackets(ctx, packets)
		taken := tally.Stored + tally.Duplicates
		f.meter.decodedPackets(taken)
		if errors.Is(err, archive.ErrStreams) || errors.Is(err, archive.ErrInvalid) {
			f.meter.note(err.Error())
			f.drop(1)
			taken, err = taken+1, nil
		}
		f.meter.stored(tally, err)
		if err != nil {
			return err
		}
		packets = packets[taken:]
	}
	return nil
}

func isMiniSEED(content *bufio.Reader) bool {
	head, _ := content.Peek(content.Size()) // a failure comes again when reading
	return miniseed.Detect(head)
}

// insist keeps offering packets to a failing archive, since their file is not read again.
func (f *Feed) insist(ctx context.Context, packets []archive.Packet) error {
	for pause := (retry.Backoff{Max: maxPause}); ; pause.Wait(ctx) {
		if err := f.StorePackets(ctx, packets); err == nil || ctx.Err() != nil || errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
}
