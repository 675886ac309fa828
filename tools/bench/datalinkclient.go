package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
)

type dataLinkClient struct {
	net.Conn
	in      *bufio.Reader
	pending int // bytes of the last reply, still in the buffer
}

func (s *server) dialDataLink(buffer int) *dataLinkClient {
	conn := s.dial(s.dataLink)
	return &dataLinkClient{Conn: conn, in: bufio.NewReaderSize(conn, buffer)}
}

func appendCommand(dst []byte, header string, data []byte) []byte {
	return append(append(append(dst, 'D', 'L', byte(len(header))), header...), data...)
}

func appendWrite(dst []byte, stream, flags string, payload []byte) []byte {
	at := runStart.UnixMicro()
	return appendCommand(dst, fmt.Sprintf("WRITE %s %d %d %s %d", stream, at, at, flags, len(payload)), payload)
}

func (c *dataLinkClient) send(header string, data []byte) {
	must(c.Write(appendCommand(nil, header, data)))
}

// next returns a reply whose header ends in a size. It is good until the next one.
func (c *dataLinkClient) next() (header, data []byte, err error) {
	_, _ = c.in.Discard(c.pending) // they are buffered
	frame, err := c.in.Peek(3)
	if err != nil {
		return nil, nil, err
	}
	end := 3 + int(frame[2])
	frame, err = c.in.Peek(end)
	if err != nil {
		return nil, nil, err
	}
	size := 0
	for _, digit := range frame[bytes.LastIndexByte(frame, ' ')+1:] {
		size = 10*size + int(digit-'0')
	}
	frame, err = c.in.Peek(end + size)
	if err != nil {
		return nil, nil, err
	}
	c.pending = len(frame)
	return frame[3:end], frame[end:], nil
}

// expectOK returns the reply's value.
func (c *dataLinkClient) expectOK() []byte {
	header, text, err := c.next()
	value, isOK := bytes.CutPrefix(header, []byte("OK "))
	check(err)
	if !isOK {
		failf("DataLink: %s: %s", header, text)
	}
	value, _, _ = bytes.Cut(value, []byte(" "))
	return value
}

// write stores one packet, and returns its ID.
func (c *dataLinkClient) write(payload []byte) string {
	must(c.Write(appendWrite(nil, "BENCH/RAW", "A", payload)))
	return string(c.expectOK())
}

// streamAfter asks for all that follows a packet.
func (c *dataLinkClient) streamAfter(id string) {
	c.send("POSITION SET "+id, nil)
	c.expectOK()
	c.send("STREAM", nil)
}
