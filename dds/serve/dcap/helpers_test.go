package dcap_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/dds/core/listener"
	"downlink/dds/serve/dcap"
	st "downlink/dds/serve/internal/servertest"
)

// The archive's clock stands in this hour.
const thisHour = "/messages/2026/03/17/12.dcp"

// An importer notes each upload, and refuses those of a name.
type importer struct {
	refused  string
	imported chan string
}

func (i *importer) Import(_ context.Context, name string, content *io.SectionReader) (archive.Tally, error) {
	if name == i.refused {
		return archive.Tally{}, errors.New("not a DCP message")
	}
	text, err := io.ReadAll(content)
	i.imported <- string(text)
	return archive.Tally{}, err
}

type box struct {
	importer
	t        testing.TB
	archive  *archive.Archive
	server   *dcap.Server
	listener *listener.Listener
}

func newBox(t testing.TB, size int64) *box {
	now := func() time.Time { return time.Date(2026, 3, 17, 12, 40, 0, 0, time.UTC) }
	b := &box{t: t, archive: st.Archive(t, archive.Options{Size: size, Now: now})}
	b.imported = make(chan string, 1)
	b.server = dcap.New(dcap.Config{Archive: b.archive, Importer: &b.importer, Spool: disk.At(t.TempDir()), Log: st.Quiet})
	b.listener = st.Serve(t, listener.Config{Policy: listener.DefaultPolicy(), Refuse: dcap.Refuse}, b.server.Handle)
	return b
}

// feed appends messages with numbers from first on, and returns them as a file holds them.
func (b *box) feed(first, count int) (content []byte) {
	messages := make([]dcp.Message, count)
	for i := range messages {
		messages[i] = st.Report(dcp.Address(first+i)<<1, fmt.Sprint(first+i, strings.Repeat("x", (first+i)%2000)))
		fields := messages[i].Header.Fields()
		fields.Time = fields.Time.Add(time.Duration(first+i) * time.Second)
		messages[i].Header = fields.Header()
		content = messages[i].AppendData(content)
	}
	st.Feed(b.t, b.archive, messages...)
	return content
}

type door struct {
	*box
	conn net.Conn
	in   *bufio.Reader
	id   int
}

func (b *box) door() *door {
	conn := st.Dial(b.t, b.listener.Addr())
	return &door{box: b, conn: conn, in: bufio.NewReader(conn)}
}

func (d *door) line() string {
	d.t.Helper()
	line, err := d.in.ReadString('\n')
	st.Check(d.t, err)
	return strings.TrimSuffix(line, "\n")
}

func (d *door) ask(verb, path, rest string) string {
	d.t.Helper()
	d.id++
	fmt.Fprintf(d.conn, "%d 0 client %s \"dcap://box%s\" %s\n", d.id, verb, path, rest)
	return strings.TrimPrefix(d.line(), fmt.Sprint(d.id, " 0 server "))
}

// A channel is a data connection.
type channel struct {
	t    testing.TB
	conn net.Conn
}

// connect obeys the door's reply to an open.
func (b *box) connect(reply string) channel {
	b.t.Helper()
	_, rest, _ := strings.Cut(reply, "connect ")
	words := strings.Fields(rest)
	if len(words) != 3 || net.JoinHostPort(words[0], words[1]) != b.listener.Addr().String() {
		b.t.Fatalf("the door said %q", reply)
	}
	c := channel{b.t, st.Dial(b.t, b.listener.Addr())}
	_, err := c.conn.Write(append(encode(int32(1), int32(len(words[2]))), words[2]...))
	st.Check(b.t, err)
	return c
}

func (d *door) open(path, mode string) channel {
	d.t.Helper()
	return d.connect(d.ask("open", path, mode+" 127.0.0.1 1"))
}

// encode takes numbers of fixed sizes, and byte slices.
func encode(values ...any) (data []byte) {
	for _, value := range values {
		data, _ = binary.Append(data, binary.BigEndian, value)
	}
	return data
}

const (
	write, read, seek, closeFile, interrupt, locate, status int32 = 1, 2, 3, 4, 5, 9, 10
	seekAndRead, seekAndWrite, readVector                   int32 = 11, 12, 13
	fromStart, fromHere, fromEnd                            int32 = 0, 1, 2
)

func block(values ...any) []byte {
	data := encode(values...)
	return append(encode(int32(len(data))), data...)
}

func (c channel) send(values ...any) {
	c.t.Helper()
	_, err := c.conn.Write(block(values...))
	st.Check(c.t, err)
}

func (c channel) take(n int) []byte {
	c.t.Helper()
	data := make([]byte, n)
	_, err := io.ReadFull(c.conn, data)
	st.Check(c.t, err)
	return data
}

// block returns nil for the end of a chain.
func (c channel) block() []byte {
	c.t.Helper()
	if length := int32(binary.BigEndian.Uint32(c.take(4))); length >= 0 {
		return c.take(int(length))
	}
	return nil
}

// reply reads an ACK or FIN, and returns its values or else its error.
func (c channel) reply() (values []byte, fault string) {
	c.t.Helper()
	reply := c.block()
	if !bytes.Equal(reply[8:12], make([]byte, 4)) {
		return nil, string(reply[14:])
	}
	return reply[12:], ""
}

func (c channel) ask(values ...any) (reply []byte, fault string) {
	c.t.Helper()
	c.send(values...)
	return c.reply()
}

// fetch sends a read of either kind, and returns the chain.
func (c channel) fetch(values ...any) (data []byte, fault string) {
	c.t.Helper()
	if _, fault := c.ask(values...); fault != "" {
		return nil, fault
	}
	c.block()
	for part := c.block(); part != nil; part = c.block() {
		data = append(data, part...)
	}
	_, fault = c.reply()
	return data, fault
}

func (c channel) store(data string, values ...any) (fault string) {
	c.t.Helper()
	if _, fault := c.ask(values...); fault != "" {
		return fault
	}
	_, err := c.conn.Write(encode(block(int32(8)), block([]byte(data)), int32(-1)))
	st.Check(c.t, err)
	_, fault = c.reply()
	return fault
}
