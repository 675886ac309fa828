package admin

import (
	"context"
	"io"
	"strings"
	"time"

	"downlink/board/input"
)

// A Capture asks for an input's raw bytes.
type Capture struct {
	// Input is the name of a running box's input, or a URL to open.
	Input string
	Limit int64
	For   time.Duration
}

var capture = &Operation[Capture, input.Captured]{name: "capture", live: func(ctx context.Context, r *Request, box Box, req Capture) (input.Captured, error) {
	ctx, cancel := context.WithTimeout(ctx, req.For)
	defer cancel()
	r.did("capture %s", req.Input)
	return box.Inputs().Capture(ctx, req.Input, r.Out, req.Limit)
}}

// Capture records an input to w as a pcapng file, until a limit is reached or ctx ends.
func (s *Session) Capture(ctx context.Context, req Capture, w io.Writer) (input.Captured, error) {
	if !strings.Contains(req.Input, "://") {
		captured, err := capture.Stream(ctx, s, req, Streams{Out: w})
		if ctx.Err() != nil {
			err = nil // what was recorded until then is a whole file
		}
		return captured, err
	}
	in, err := input.Parse(req.Input)
	if err != nil {
		return input.Captured{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, req.For)
	defer cancel()
	return input.Capture(ctx, in, w, req.Limit, s.site.Log)
}
