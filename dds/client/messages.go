package client

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"downlink/archive/dcp"
	"downlink/dds/core/retry"
	"downlink/dds/wire"
)

// ErrCaughtUp means that the server has no message for now. A box says so after waiting some
// seconds for one. An LRGS says so at once, and sometimes with messages still to come.
var ErrCaughtUp = errors.New("no new message yet")

// PollInterval is the least time between two requests that an LRGS answers with [ErrCaughtUp].
const PollInterval = time.Second

const maxBlockXML = 16 << 20 // bytes after decompression; real blocks are under 1 MiB

// Messages yields the messages that match, in the server's order, and waits for new ones unless
// the criteria have an until time. It ends when the search is complete, or after yielding an error.
// Leaving the loop early forfeits the rest of the block in hand: then call Close, not Goodbye.
func (c *Client) Messages(ctx context.Context) iter.Seq2[dcp.Message, error] {
	return func(yield func(dcp.Message, error) bool) {
		for {
			asked := time.Now()
			block, err := c.Next(ctx)
			switch {
			case errors.Is(err, io.EOF):
				return
			case errors.Is(err, ErrCaughtUp):
				retry.Sleep(ctx, PollInterval-time.Since(asked)) // if ctx ends, Next reports it
			case err != nil:
				yield(dcp.Message{}, err)
				return
			}
			for _, m := range block {
				if !yield(m, nil) {
					return
				}
			}
		}
	}
}

// Next returns the next block of messages, which the caller owns. It returns io.EOF when a search
// with an until time is complete, and [ErrCaughtUp] when one without has nothing yet.
// Calling it tells the server that the previous block is safe.
func (c *Client) Next(ctx context.Context) (block []dcp.Message, err error) {
	reply, err := c.request(ctx, c.fetch, nil)
	switch {
	case hasCode(err, wire.CodeNoMessage):
		return nil, ErrCaughtUp
	case hasCode(err, wire.CodeUntil), hasCode(err, wire.CodeUntilDRS):
		return nil, io.EOF
	case err != nil:
		return nil, err
	case c.fetch == wire.ExtendedBlock:
		block, err = c.parseExtended(reply)
	case c.fetch == wire.Message:
		block, err = parsePlain(reply[min(len(reply), wire.MessageNameSize):])
	default:
		block, err = parsePlain(reply)
	}
	if err != nil {
		// To go on would confirm a block that was not read. The cause is not wrapped: it may be io.EOF.
		c.broken = errors.New("unreadable block of messages: " + err.Error())
		return nil, c.broken
	}
	return block, nil
}

// Bookmark marks the end of the latest block, for [Client.Resume]. It is empty unless the search
// began with Resume and the server is a box.
func (c *Client) Bookmark() string { return c.bookmark }

// Skipped counts the entries so far that held no valid message and were passed over.
func (c *Client) Skipped() int { return c.skipped }

func parsePlain(data []byte) (block []dcp.Message, err error) {
	for len(data) > 0 {
		var m dcp.Message
		m, data, err = dcp.Parse(data)
		if err != nil {
			return nil, err
		}
		block = append(block, m)
	}
	return block, nil
}

func (c *Client) parseExtended(data []byte) (block []dcp.Message, err error) {
	text, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: text, N: maxBlockXML}
	decoder := xml.NewDecoder(limited)
	bookmark := c.bookmark
	for {
		token, err := decoder.Token()
		switch {
		case limited.N == 0:
			return nil, fmt.Errorf("it unpacks to over %d bytes", maxBlockXML)
		case errors.Is(err, io.EOF):
			c.bookmark = bookmark
			return block, nil
		case err != nil:
			return nil, err
		}
		start, _ := token.(xml.StartElement)
		switch strings.ToLower(start.Name.Local) {
		case "msgblock":
			for _, attr := range start.Attr {
				if strings.EqualFold(attr.Name.Local, wire.BookmarkKeyword) {
					bookmark = strings.Join(strings.Fields(attr.Value), "") // it goes back as one line
				}
			}
		case "dcpmsg":
			var m dcp.Message
			switch err := m.UnmarshalXML(decoder, start); {
			case errors.Is(err, dcp.ErrUnusable):
				c.skipped++
			case err != nil:
				return nil, err
			default:
				block = append(block, m)
			}
		}
	}
}
