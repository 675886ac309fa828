package web

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"downlink/archive"
	"downlink/archive/turn"
	"downlink/dds/core/budget"
)

const (
	// messageSize is what a message takes, beyond its own bytes, as a value and as JSON.
	messageSize = 512
	// A batch is read while the archive is mapped, and encoded afterwards.
	fullBatch   = 96 << 10
	batchMemory = 3 * fullBatch
)

// leftOutTrailer counts the messages that a format could not hold.
const leftOutTrailer = "Downlink-Left-Out"

// A messageWriter writes one reply of messages, a batch at a time.
type messageWriter struct {
	delivery
	format format

	batch     []message
	size      int  // of the batch
	hasMemory bool // from the budget, for a full batch
	caughtUp  bool
	buffer    bytes.Buffer
	written   int
	leftOut   int // of those
}

func (s *Server) newWriter(w http.ResponseWriter, r *http.Request, q *search) *messageWriter {
	return &messageWriter{delivery: delivery{server: s, w: w, r: r, search: q}, format: q.format}
}

// read fills the batch, and reports whether there are no more messages for now.
func (mw *messageWriter) read(c *archive.Cursor, limit int) (done bool, err error) {
	err = c.Read(mw.r.Context(), func(r *archive.Record) archive.Step {
		m := r.Message()
		mw.batch = append(mw.batch, describeMessage(r.Seq, &m))
		mw.size += messageSize + r.Len()
		if mw.size >= budget.Small/2 && !mw.hasMemory {
			mw.hasMemory = budget.From(mw.r.Context()).TakeBuffer(batchMemory)
			if !mw.hasMemory {
				return archive.TakeLast
			}
		}
		if len(mw.batch) == limit || mw.size >= fullBatch {
			return archive.TakeLast
		}
		return archive.Take
	})
	mw.caughtUp = errors.Is(err, io.EOF)
	if mw.caughtUp {
		return true, nil
	}
	return false, mw.failed(err)
}

// release gives up the memory of the batch.
func (mw *messageWriter) release() {
	if mw.hasMemory {
		budget.From(mw.r.Context()).ReturnBuffer(batchMemory)
	}
	mw.batch, mw.size, mw.hasMemory, mw.buffer = nil, 0, false, bytes.Buffer{}
}

// write sends the batch, if the client may still have it.
func (mw *messageWriter) write(position uint64) error {
	defer mw.release()
	if err := mw.server.checkRights(mw.r, mw.search); err != nil {
		return mw.failed(err)
	}
	count := len(mw.batch)
	if count > 0 {
		if err := mw.encode(); err != nil {
			return mw.failed(err)
		}
	}
	mw.batch = nil
	connOf(mw.r).Sent(count, position)
	return mw.send()
}

func (mw *messageWriter) encode() error {
	length := budget.LengthOf(mw.size)
	if mw.caughtUp {
		length = turn.Live
	}
	own, err := mw.server.encoders.Take(mw.r.Context(), length)
	if err != nil {
		return err
	}
	defer own.End()
	mw.buffer.Grow(mw.size * 5 / 4)
	for i := range mw.batch {
		if mw.written == 0 {
			mw.begin()
		} else {
			mw.buffer.WriteString(mw.format.between)
		}
		mw.written++
		if mw.format.onlyGOES && mw.batch[i].Header == "" {
			mw.leftOut++
			continue
		}
		mw.batch[i].Name = mw.server.Lists().NameOf(mw.batch[i].ID)
		if err := mw.format.write(&mw.buffer, &mw.batch[i]); err != nil {
			return err
		}
	}
	return nil
}

func (mw *messageWriter) begin() {
	mw.begun = true
	mw.w.Header().Set("Content-Type", mw.format.contentType)
	if mw.format.fileName != "" {
		mw.w.Header().Set("Content-Disposition", "attachment; filename="+mw.format.fileName)
	}
	if mw.format.onlyGOES {
		mw.w.Header().Set("Trailer", leftOutTrailer)
	}
	mw.buffer.WriteString(mw.format.begin)
}

func (mw *messageWriter) send() error {
	if _, err := mw.buffer.WriteTo(mw.w); err != nil {
		return errors.Join(errAbort, err)
	}
	return nil
}

// finish answers a JSON request that found nothing as OpenDCS does.
func (mw *messageWriter) finish() error {
	switch {
	case mw.written > 0:
	case mw.format.fileName != "":
		mw.begin()
	default:
		mw.w.Header().Set("Reason", "End of Archive")
		mw.w.Header().Set("Retry-After", "10")
		mw.w.WriteHeader(http.StatusNoContent)
		return nil
	}
	mw.buffer.WriteString(mw.format.end)
	if mw.leftOut > 0 {
		mw.w.Header().Set(leftOutTrailer, strconv.Itoa(mw.leftOut))
	}
	return mw.send()
}

// copy sends all that a cursor has now.
func (mw *messageWriter) copy(c *archive.Cursor) (err error) {
	for done := false; !done; {
		lost := c.Lost()
		done, err = mw.read(c, 0)
		if err != nil {
			return err
		}
		if c.Lost() > lost && mw.begun {
			return mw.failed(fmt.Errorf("the ring overtook the reply by %d records", c.Lost()-lost))
		}
		if err := mw.write(0); err != nil {
			return err
		}
	}
	return nil
}
