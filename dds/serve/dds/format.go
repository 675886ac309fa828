package dds

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/turn"
	"downlink/dds/serve/internal/packing"
	"downlink/dds/wire"
)

// A format is one of the three ways to lay messages out in a reply.
type format struct {
	kind   wire.Type
	append func(dst []byte, r *archive.Record, version int) []byte
	// size bounds a reply of several messages, before compression. It is 0 if a reply holds just one.
	size     int
	extended bool // compressed XML
	ahead    int  // replies that are made before they are asked for
}

var (
	singleFormat = format{kind: wire.Message, append: appendNamed}
	// The description allows 10,000 bytes, and old clients may have no room for more.
	blockFormat = format{kind: wire.Block, append: appendPlain, size: 10000, ahead: 1}
	// Such a block fits a frame even if it does not compress at all.
	extendedFormat = format{kind: wire.ExtendedBlock, append: appendXML, size: wire.MaxBody - 1000, extended: true, ahead: 6}
)

// The protocol versions that brought something new to extended blocks.
const (
	versionNotGOES  = 10
	versionReceived = 11
)

// carries reports whether a client can make sense of r. Only XML frames a message that has no header.
func (f *format) carries(r *archive.Record, version int) bool {
	return r.Kind() == archive.GOES || f.extended && version >= versionNotGOES
}

func appendPlain(dst []byte, r *archive.Record, _ int) []byte { return r.AppendData(dst) }

// appendNamed puts a file name, made of the address and the sequence number, ahead of the message.
func appendNamed(dst []byte, r *archive.Record, _ int) []byte {
	const addressSize = 8
	end := len(dst) + wire.MessageNameSize
	dst = strconv.AppendUint(append(append(dst, r.Header()[:addressSize]...), '-'), r.Seq, 10)
	return r.AppendData(append(dst, make([]byte, end-len(dst))...))
}

func appendXML(dst []byte, r *archive.Record, version int) []byte {
	m := r.Message()
	if version < versionReceived {
		m.Received = time.Time{}
	}
	return m.AppendXML(dst)
}

// appendBody appends the body of a reply that holds the messages laid out by f.append.
func (f *format) appendBody(ctx context.Context, length turn.Length, dst, messages []byte, end *bookmark) ([]byte, error) {
	if !f.extended {
		return append(dst, messages...), nil
	}
	start := blockStart
	if end != nil {
		start = fmt.Appendf(nil, `<MsgBlock bookmark="%v">`, *end)
	}
	return packing.AppendGzip(ctx, length, dst, start, messages, blockEnd)
}

var blockStart, blockEnd = []byte("<MsgBlock>"), []byte("</MsgBlock>")

// A scratch is the memory for making one reply.
type scratch struct {
	messages, frame []byte
}

// scratchMemory holds a full extended block, before and after compression.
const scratchMemory = 160 << 10

var scratches = sync.Pool{New: func() any { return new(scratch) }}
