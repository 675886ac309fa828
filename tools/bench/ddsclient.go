package main

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/klauspost/compress/gzip"

	"downlink/archive/dcp"
	"downlink/dds/wire"
)

const readBuffer = 256 << 10

// A ddsClient does as little as it can, so that the server is what is measured.
type ddsClient struct {
	net.Conn
	in     *bufio.Reader
	frames wire.Reader
	buffer []byte
}

// dialDDS tries until it is let in: a starting LRGS hangs up on its clients.
func (s *server) dialDDS(user string) (c *ddsClient) {
	waitFor("a log-in", 10*time.Millisecond, func() bool {
		conn, now := s.dial(s.dds), time.Now().UTC()
		c = (&ddsClient{Conn: conn, in: bufio.NewReaderSize(conn, readBuffer), buffer: make([]byte, 100_000)})
		if s.name == bareName {
			return true
		}
		_, err := c.ask('m', fmt.Sprintf("%s %s %s 14", user, now.Format(wire.TimeLayout), wire.NewSecret(user, password).Authenticator(wire.SHA1, user, now)))
		if _, refused := errors.AsType[*wire.Error](err); refused {
			check(err)
		} else if err != nil {
			conn.Close()
		}
		return err == nil
	})
	return c
}

// ask returns the reply, which is good until the next one.
func (c *ddsClient) ask(kind wire.Type, body string) ([]byte, error) {
	if err := wire.Write(c.Conn, kind, []byte(body)); err != nil {
		return nil, err
	}
	_, reply, err := c.frames.Read(c.in, c.buffer)
	if refusal := wire.ParseError(reply); err == nil && refusal != nil {
		return reply, refusal
	}
	return reply, err
}

func (c *ddsClient) mustAsk(kind wire.Type, body string) []byte { return must(c.ask(kind, body)) }

func (c *ddsClient) search(criteria string) { c.mustAsk('g', fmt.Sprintf("%50s%s", "", criteria)) }

// fetch passes blocks to take until the search ends or take says to stop.
func (c *ddsClient) fetch(kind wire.Type, take func(block []byte) (more bool)) {
	for {
		block, err := c.ask(kind, "")
		if refusal, ok := errors.AsType[*wire.Error](err); ok && refusal.Code == wire.CodeUntil {
			return
		} else if ok && refusal.Code == wire.CodeNoMessage {
			continue
		}
		check(err)
		if !take(block) {
			return
		}
	}
}

// held returns how many messages the server has stored.
func (s *server) held(c *ddsClient) (n int) {
	if s.name == lrgsName {
		// Its status lags by a second, but its index has an entry for each.
		const entrySize = 60
		for _, index := range must(filepath.Glob(filepath.Join(s.dir, "archive", "*.idx"))) {
			n += int(must(os.Stat(index)).Size() / entrySize)
		}
		return n
	}
	_, rest, _ := bytes.Cut(c.mustAsk('c', "?"), []byte("<dirSize>"))
	must(fmt.Sscanf(string(rest[:min(len(rest), 20)]), "%d", &n))
	return n
}

func (d *digest) addPlainBlock(block []byte) {
	for len(block) > 0 {
		size := dcp.HeaderSize + (*dcp.Header)(block).Length()
		d.add(block[:size])
		block = block[size:]
	}
}

// digestExtended unpacks the blocks of "r" replies.
func digestExtended(blocks [][]byte) (d digest) {
	var unzip gzip.Reader
	for _, block := range blocks {
		check(unzip.Reset(bytes.NewReader(block)))
		for _, element := range slices.Delete(bytes.Split(must(io.ReadAll(&unzip)), []byte("<BinaryMsg>")), 0, 1) {
			text, _, _ := bytes.Cut(element, []byte("<"))
			d.add(must(base64.StdEncoding.AppendDecode(nil, bytes.TrimSpace(text))))
		}
	}
	return d
}
