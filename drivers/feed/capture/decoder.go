// Package capture reads the TCP streams in pcap and pcapng files, and records any input as such a
// file.
package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
)

const (
	// patience is how long, by the capture's clock, a missing segment is awaited.
	patience = 2 * time.Minute
	// maxPages bounds the segments held meanwhile, at about 2 KB each.
	maxPages = 8192
	// maxConnections bounds those open at once. Past it, the idle ones are closed.
	maxConnections = 512
)

// A NewStreamDecoder makes the decoder of one direction of one connection. now
// tells the time by the capture's clock. If the decoder returns
// feed.ErrUnrecognised, the stream is other traffic and is passed over.
type NewStreamDecoder func(stream io.Reader, now func() time.Time) feed.Decoder

// A Decoder is a feed.Decoder of all the streams in a capture file. It
// undoes retransmission and reordering, and takes up connections that began
// before the capture did.
type Decoder struct {
	file       packetFile
	port       layers.TCPPort
	newDecoder NewStreamDecoder
	assembler  *reassembly.Assembler

	now, flushed time.Time
	connections  int
	matched      bool      // some stream had data and was recognised
	ready        []*stream // those with something to decode, oldest first
	counts       feed.Counts
	end          error // why the file gives no more packets
}

// NewDecoder returns a Decoder of the streams to or from port, or of all
// streams if port is 0.
func NewDecoder(r io.Reader, port uint16, newDecoder NewStreamDecoder) *Decoder {
	d := &Decoder{file: packetFile{reader: bufio.NewReader(r)}, port: layers.TCPPort(port), newDecoder: newDecoder}
	d.assembler = reassembly.NewAssembler(reassembly.NewStreamPool(connectionFactory{d}))
	d.assembler.MaxBufferedPagesTotal = maxPages
	return d
}

// Counts implements feed.Decoder.
func (d *Decoder) Counts() feed.Counts { return d.counts }

// Next implements feed.Decoder. A stream that stops inside a frame yields a
// *feed.FrameError, since other streams may follow.
func (d *Decoder) Next() (dcp.Message, error) {
	for {
		if len(d.ready) == 0 {
			if d.end != nil {
				return dcp.Message{}, d.finalError()
			}
			d.readPacket()
			continue
		}
		s := d.ready[0]
		m, err := s.decoder.Next()
		counts := s.decoder.Counts()
		d.counts.Add(counts.Since(s.counted))
		s.counted = counts
		if _, damaged := errors.AsType[*feed.FrameError](err); err == nil || damaged {
			d.matched = true
			return m, err
		}
		d.ready, s.queued = d.ready[1:], false
		if errors.Is(err, feed.ErrPending) {
			continue
		}
		s.finished, s.pieces = true, nil
		if errors.Is(err, feed.ErrUnrecognised) {
			continue
		}
		d.matched = true
		if !errors.Is(err, io.EOF) {
			return dcp.Message{}, &feed.FrameError{Offset: s.offset, Err: fmt.Errorf("TCP stream %s: %w", s.name, err)}
		}
	}
}

func (d *Decoder) finalError() error {
	switch {
	case d.matched || !errors.Is(d.end, io.EOF):
		return d.end
	case d.port != 0:
		return fmt.Errorf("the capture holds no receiver data on TCP port %d", d.port)
	}
	return fmt.Errorf("the capture's TCP streams are %w", feed.ErrUnrecognised)
}

func (d *Decoder) readPacket() {
	data, info, link, err := d.file.next()
	if err != nil {
		d.end = err
		d.assembler.FlushAll()
		return
	}
	packet := decodePacket(data, link)
	tcp, ok := packet.TransportLayer().(*layers.TCP)
	if !ok || packet.NetworkLayer() == nil || d.port != 0 && tcp.SrcPort != d.port && tcp.DstPort != d.port {
		return
	}
	d.now = info.Timestamp
	d.assembler.AssembleWithContext(packet.NetworkLayer().NetworkFlow(), tcp, packetContext(info))
	if d.now.Sub(d.flushed).Abs() > patience/4 {
		d.assembler.FlushWithOptions(reassembly.FlushOptions{T: d.now.Add(-patience)})
		d.flushed = d.now
	}
	if d.connections > maxConnections {
		d.assembler.FlushCloseOlderThan(d.now.Add(-patience))
		if d.connections > maxConnections*3/4 {
			d.assembler.FlushAll()
		}
	}
}

type packetContext gopacket.CaptureInfo

func (c packetContext) GetCaptureInfo() gopacket.CaptureInfo { return gopacket.CaptureInfo(c) }
