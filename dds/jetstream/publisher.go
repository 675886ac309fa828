package jetstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"downlink/archive"
)

const (
	// A batch is published at once, and acknowledged before the next.
	maxBatch      = 256
	maxBatchBytes = 256 << 10

	// The position is saved after so many messages, or so long after the first. Saving more often
	// would wear the card, and reading back makes it needless.
	saveEvery = 4096
	saveAfter = 5 * time.Minute

	maxReadBack = 100_000 // IDs, which is over two hours of the whole satellite
)

// A publisher is the forwarder on one connection.
type publisher struct {
	*Forwarder
	js jetstream.JetStream
	// held are the IDs that were read back. They are dropped when the publisher has caught up.
	held      map[messageID]struct{}
	streamSeq uint64 // the highest acknowledged
}

// readBack learns which messages the stream took after the position was saved.
func (p *publisher) readBack(ctx context.Context) error {
	subjects := p.config.Subject + ".*"
	name, err := p.js.StreamNameBySubject(ctx, subjects)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("no stream takes the subjects %s; make one", subjects)
	} else if err != nil {
		return fmt.Errorf("find the stream for %s: %w", subjects, err)
	}
	stream, err := p.js.Stream(ctx, name)
	if err != nil {
		return fmt.Errorf("stream %s: %w", name, err)
	}
	info, at := stream.CachedInfo(), &p.position
	// A stream made again under its old name numbers its messages afresh.
	if identity := name + " " + info.Created.UTC().Format(time.RFC3339); at.Stream != identity {
		at.Stream, at.StreamSeq = identity, info.State.LastSeq-min(info.State.LastSeq, maxReadBack/2)
		if err := at.save(); err != nil {
			return err
		}
	}
	// Other kinds of stream drop what has been consumed, and may forbid a second consumer.
	if info.Config.Retention != jetstream.LimitsPolicy || info.State.LastSeq <= at.StreamSeq {
		return nil
	}
	if err := p.readIDs(ctx, stream, subjects); err != nil {
		return fmt.Errorf("read back from stream %s: %w", name, err)
	}
	return nil
}

func (p *publisher) readIDs(ctx context.Context, stream jetstream.Stream, subjects string) error {
	const perFetch = 2048
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: p.position.StreamSeq + 1, FilterSubject: subjects,
		AckPolicy: jetstream.AckNonePolicy, HeadersOnly: true, MemoryStorage: true, InactiveThreshold: 3 * replyTimeout,
	})
	if err != nil {
		return err
	}
	p.held = map[messageID]struct{}{}
	for left := int(min(consumer.CachedInfo().NumPending, maxReadBack)); left > 0 && ctx.Err() == nil; {
		batch, err := consumer.Fetch(min(left, perFetch), jetstream.FetchMaxWait(replyTimeout))
		if err != nil {
			return err
		}
		before := left
		for m := range batch.Messages() {
			if id, ok := parseID(m.Headers().Get(nats.MsgIdHdr)); ok {
				p.held[id] = struct{}{}
			}
			left--
		}
		if err := batch.Error(); err != nil {
			return err
		} else if left == before {
			return nats.ErrTimeout
		}
	}
	return ctx.Err()
}

func (p *publisher) run(ctx context.Context, sel archive.Selection) error {
	sel.After = p.position.Through
	cursor := p.config.Archive.Cursor(sel)
	// An earlier connection may have published so many messages beyond the position. Until they
	// are passed, reading back must still start where it did.
	inDoubt := saveEvery + 2*maxBatch
	unsaved := 0
	var saveDue <-chan time.Time
	for {
		lost := cursor.Lost()
		count, caughtUp, err := p.forwardBatch(ctx, cursor)
		if err != nil {
			return err
		}
		p.lost.Add(cursor.Lost() - lost)
		if inDoubt = max(inDoubt-count, 0); caughtUp {
			inDoubt, p.held = 0, nil
		}
		if p.position.Through = cursor.Position(); inDoubt == 0 {
			p.position.StreamSeq = max(p.position.StreamSeq, p.streamSeq)
		}
		if saveDue == nil && p.position.mark != p.position.saved {
			saveDue = time.After(saveAfter)
		}
		if unsaved += count; unsaved < saveEvery {
			select {
			case <-cursor.Ready():
				continue
			case <-saveDue:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if err := p.position.save(); err != nil {
			return err
		}
		unsaved, saveDue = 0, nil
	}
}

// forwardBatch returns once the cluster has every message that the cursor has passed.
func (p *publisher) forwardBatch(ctx context.Context, cursor *archive.Cursor) (count int, caughtUp bool, err error) {
	var batch []*nats.Msg
	size := 0
	err = cursor.Read(ctx, func(r *archive.Record) archive.Step {
		m := r.Message()
		id := idOf(&m)
		if _, ok := p.held[id]; ok {
			p.repeats.Add(1)
		} else {
			batch, size = append(batch, encode(p.config.Subject, &m, id)), size+r.Len()
		}
		if count++; count == maxBatch || size >= maxBatchBytes {
			return archive.TakeLast
		}
		return archive.Take
	})
	if caughtUp = errors.Is(err, io.EOF); err != nil && !caughtUp {
		return 0, false, err
	}
	return count, caughtUp, p.publish(ctx, batch)
}

func (p *publisher) publish(ctx context.Context, batch []*nats.Msg) (err error) {
	acks := make([]jetstream.PubAckFuture, len(batch))
	for i, m := range batch {
		if acks[i], err = p.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0)); err != nil {
			return err
		}
	}
	for _, pending := range acks {
		select {
		case ack := <-pending.Ok():
			if p.streamSeq = max(p.streamSeq, ack.Sequence); ack.Duplicate {
				p.repeats.Add(1)
			} else {
				p.forwarded.Add(1)
			}
		case err := <-pending.Err():
			return err
		case <-time.After(replyTimeout):
			return errors.New("the cluster did not acknowledge a message")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
