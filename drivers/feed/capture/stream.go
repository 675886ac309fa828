package capture

import (
	"bytes"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"

	"downlink/drivers/feed"
)

type connectionFactory struct{ owner *Decoder }

func (f connectionFactory) New(network, transport gopacket.Flow, _ *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	f.owner.connections++
	c := &connection{owner: f.owner}
	c.forward.name = fmt.Sprintf("from %v port %v", network.Src(), transport.Src())
	c.backward.name = fmt.Sprintf("from %v port %v", network.Dst(), transport.Dst())
	return c
}

// A connection receives the bytes of both directions from the assembler.
type connection struct {
	owner             *Decoder
	forward, backward stream
}

func (c *connection) stream(direction reassembly.TCPFlowDirection) *stream {
	if direction == reassembly.TCPDirClientToServer {
		return &c.forward
	}
	return &c.backward
}

// Accept does not force a start, so a stream with no SYN waits until any reordered first segments are in.
func (*connection) Accept(*layers.TCP, gopacket.CaptureInfo, reassembly.TCPFlowDirection, reassembly.Sequence, *bool, reassembly.AssemblerContext) bool {
	return true
}

func (c *connection) ReassembledSG(segments reassembly.ScatterGather, _ reassembly.AssemblerContext) {
	direction, _, last, skipped := segments.Info()
	s := c.stream(direction)
	if s.finished {
		return
	}
	if skipped > 0 {
		c.owner.counts.Gaps++
		s.pieces = append(s.pieces, nil)
	}
	if length, _ := segments.Lengths(); length > 0 {
		s.pieces = append(s.pieces, bytes.Clone(segments.Fetch(length)))
		if s.decoder == nil {
			s.decoder = c.owner.newDecoder(s, func() time.Time { return c.owner.now })
		}
	}
	s.closed = last
	c.wake(s)
}

func (c *connection) ReassemblyComplete(reassembly.AssemblerContext) bool {
	c.owner.connections--
	for _, s := range []*stream{&c.forward, &c.backward} {
		s.closed = true
		c.wake(s)
	}
	return true
}

func (c *connection) wake(s *stream) {
	if s.decoder != nil && !s.queued && !s.finished {
		s.queued = true
		c.owner.ready = append(c.owner.ready, s)
	}
}

// A stream is one direction of a connection, as its decoder reads it.
type stream struct {
	name string

	pieces [][]byte // in order; nil stands for a hole
	offset int64
	closed bool

	decoder  feed.Decoder // nil until there is data
	counted  feed.Counts  // the part of its counts that the owner has
	queued   bool         // in the owner's ready list
	finished bool         // the decoder has given its final error
}

func (s *stream) Read(p []byte) (int, error) {
	switch {
	case len(s.pieces) == 0 && s.closed:
		return 0, io.EOF
	case len(s.pieces) == 0:
		return 0, feed.ErrPending
	case s.pieces[0] == nil:
		s.pieces = s.pieces[1:]
		return 0, feed.ErrHole
	}
	n := copy(p, s.pieces[0])
	s.offset += int64(n)
	s.pieces[0] = s.pieces[0][n:]
	if len(s.pieces[0]) == 0 {
		s.pieces = s.pieces[1:]
	}
	return n, nil
}
