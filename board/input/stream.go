package input

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	"downlink/drivers/feed/formats"
	"downlink/hw/serial"
)

// maxBatch bounds a batch where one read holds very many messages.
const maxBatch = 1024

var errSilent = errors.New("nothing arrived within the timeout")

// decoding says how the bytes of a source become messages.
type decoding struct {
	format   feed.Format
	options  feed.Options
	captured bool   // the bytes are a packet capture
	fromFile bool   // so its times say nothing of the present
	port     uint16 // whose streams are wanted
}

func (d decoding) newDecoder(r io.Reader) feed.Decoder {
	if d.captured {
		return formats.NewCaptureDecoder(d.format, r, d.port, d.options)
	}
	return d.format.NewDecoder(r, d.options)
}

// A uart is a link that cannot make its sender wait, and counts what it loses.
type uart interface {
	LineErrors() serial.LineErrors
}

// A stream is one opening of a transport. It stands between the link and the
// decoder, which reads only when it has no whole message left: so that is the
// moment to hand a batch over, with no timer and no delay.
type stream struct {
	ctx     context.Context
	feed    *Feed
	link    io.Reader
	uart    uart // link, if it is one
	decoder feed.Decoder
	live    bool
	batch   []dcp.Message
	track   track

	counts     feed.Counts // already in the meter
	lineErrors serial.LineErrors
}

// decode delivers link's messages until it fails or ends, and says why.
func (f *Feed) decode(ctx context.Context, link io.Reader, how decoding) error {
	s := &stream{ctx: ctx, feed: f, link: link, live: !how.fromFile}
	s.uart, _ = link.(uart)
	s.decoder = how.newDecoder(s)
	defer s.track.end()
	defer s.handOver()
	for {
		m, err := s.decoder.Next()
		switch {
		case err == nil:
			s.batch = append(s.batch, m)
			if len(s.batch) == maxBatch {
				s.handOver()
			}
		case feed.Resumable(err):
			f.damageLog.Do(func() { f.log.Warn("input passed over a damaged frame", "error", err) })
		default:
			return err
		}
	}
}

func (s *stream) Read(p []byte) (int, error) {
	s.handOver()
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := s.link.Read(p)
	if n > 0 {
		s.feed.meter.received(n)
	}
	s.track.record(s.feed.tap.Load(), p[:n], errors.Is(err, feed.ErrHole))
	return n, err
}

func (s *stream) handOver() {
	counts, lineErrors := s.decoder.Counts(), s.lineErrors
	if s.uart != nil {
		lineErrors = s.uart.LineErrors()
	}
	s.feed.meter.faults(counts.Since(s.counts), lineErrors.Since(s.lineErrors))
	if counts.VendorBytes > 0 && s.counts.VendorBytes == 0 {
		s.feed.noticeLog.Do(func() { s.feed.log.Info("input passes over the demodulator's vendor data") })
	}
	if counts.Restored > 0 && s.counts.Restored == 0 {
		s.feed.noticeLog.Do(func() { s.feed.log.Info("input restores bodies that were changed when their file was saved") })
	}
	s.counts, s.lineErrors = counts, lineErrors
	if len(s.batch) > 0 {
		if s.live {
			s.feed.times.note(&s.batch[len(s.batch)-1], time.Now())
		}
		s.feed.deliver(s.batch, s.uart == nil)
		clear(s.batch)
		s.batch = s.batch[:0]
	}
}

// A timedReader gives up with errSilent on a link that stays quiet.
type timedReader struct {
	link interface {
		io.Reader
		SetReadDeadline(time.Time) error
	}
	timeout time.Duration // 0 is none
}

func (r timedReader) Read(p []byte) (int, error) {
	if r.timeout > 0 {
		if err := r.link.SetReadDeadline(time.Now().Add(r.timeout)); err != nil {
			return 0, err
		}
	}
	n, err := r.link.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = errSilent
	}
	return n, err
}

// closeWith closes link when ctx ends, to release a blocked read, or when the
// function that it returns is called.
func closeWith(ctx context.Context, link io.Closer) (closeNow func()) {
	closeOnce := sync.OnceFunc(func() { link.Close() })
	stop := context.AfterFunc(ctx, closeOnce)
	return func() {
		stop()
		closeOnce() // waits, so that the next input finds the port free
	}
}
