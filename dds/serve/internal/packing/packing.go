// Package packing compresses replies. A compressor has a megabyte of tables, so all clients share a few.
package packing

import (
	"bytes"
	"context"
	"sync"

	"github.com/klauspost/compress/gzip"

	"downlink/archive/turn"
)

// level is nearly as fast as level 1 on blocks of messages, and 4% smaller. Level 6 saves a tenth more at half the speed.
const level = 2

type compressor struct {
	out bytes.Buffer
	zip *gzip.Writer
}

// inUse bounds the compressors.
var inUse = turn.NewQueue(turn.Processors())

var compressors = sync.Pool{New: func() any {
	zip, _ := gzip.NewWriterLevel(nil, level) // the level is valid
	return &compressor{zip: zip}
}}

// AppendGzip appends the parts to dst as one gzip stream. It fails only if ctx ends while it waits for its turn.
func AppendGzip(ctx context.Context, length turn.Length, dst []byte, parts ...[]byte) ([]byte, error) {
	own, err := inUse.Take(ctx, length)
	if err != nil {
		return nil, err
	}
	defer own.End()
	c, _ := compressors.Get().(*compressor)
	defer compressors.Put(c)
	c.out = *bytes.NewBuffer(dst)
	c.zip.Reset(&c.out)
	for _, part := range parts {
		_, _ = c.zip.Write(part) // a bytes.Buffer takes everything
	}
	_ = c.zip.Close()
	dst, c.out = c.out.Bytes(), bytes.Buffer{}
	return dst, nil
}
