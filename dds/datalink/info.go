package datalink

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"time"

	"downlink/archive"
)

// A list of all streams takes megabytes for as long as its client takes to read it.
const (
	maxListings = 2 // at once
	listingWait = 10 * time.Second
)

func (c *session) info(args [][]byte) error {
	if len(args) == 0 {
		return expel("INFO request has no type")
	}
	kind := strings.ToUpper(string(args[0]))
	if kind != "STATUS" && kind != "STREAMS" && kind != "CONNECTIONS" {
		return expel("Unrecognized INFO request type: %s", args[0])
	}
	only, err := c.infoPattern(args[1:])
	if err != nil {
		return err
	}
	now, sessions := time.Now(), c.server.connected()
	doc := infoXML{
		Version: c.server.version() + " :: DLPROTO:1.1", ServerID: c.server.policy.Load().Name, Capabilities: c.capabilities(),
	}
	if doc.Status, err = c.status(sessions, now); err != nil {
		return err
	}
	switch kind {
	case "STATUS":
		doc.Threads = c.threads()
	case "STREAMS":
		select {
		case c.server.listings <- struct{}{}:
			defer func() { <-c.server.listings }()
		case <-time.After(listingWait):
			return refuse("Too many clients are listing streams; try again")
		case <-c.ctx.Done():
			return c.ctx.Err()
		}
		doc.Streams, err = c.streams(only, doc.Status.TotalStreams, now)
	case "CONNECTIONS":
		if !c.mayWrite() {
			return expel("Access to CONNECTIONS denied")
		}
		doc.Connections, err = c.connections(sessions, only, now)
	}
	if err != nil {
		return err
	}
	return c.sendInfo(kind, &doc)
}

// infoPattern reads a pattern from the data, as DataLink 1.1 has it, or from the header, as libdali sends it.
func (c *session) infoPattern(args [][]byte) (only *regexp.Regexp, err error) {
	expr := bytes.Join(args, []byte(" "))
	text := string(expr)
	if size, ok := parseSize(expr); ok {
		if text, err = c.takePattern(size); err != nil {
			return nil, err
		}
	}
	if only, err = compile(text); err != nil {
		return nil, refuse("Error with INFO expression: %v", err)
	}
	return only, nil
}

// sendInfo encodes doc twice, first for its size, and so never holds its text.
func (c *session) sendInfo(kind string, doc *infoXML) error {
	var size byteCount
	if err := xml.NewEncoder(&size).Encode(doc); err != nil {
		return err
	}
	if err := c.sendReplies(); err != nil {
		return err
	}
	c.sending.Lock()
	defer c.sending.Unlock()
	return c.link.sendLong(func(w io.Writer) error {
		out := bufio.NewWriterSize(w, int(min(size, 32<<10))+preheaderSize+maxText)
		if _, err := out.Write(appendHeader(nil, fmt.Sprint("INFO ", kind, " ", size))); err != nil {
			return err
		}
		// The encoder flushes a bufio.Writer after every stream, so it must not see that this is one.
		if err := xml.NewEncoder(struct{ io.Writer }{out}).Encode(doc); err != nil {
			return err
		}
		return out.Flush()
	})
}

type byteCount int64

func (n *byteCount) Write(p []byte) (int, error) {
	*n += byteCount(len(p))
	return len(p), nil
}

func (c *session) status(sessions []*session, now time.Time) (status statusXML, err error) {
	first, err := c.earliest()
	if err != nil {
		return status, err
	}
	last, err := c.latest()
	if err != nil {
		return status, err
	}
	_, streams, err := c.archive.CountStreams(c.ctx, nil)
	ring := c.archive.Stats()
	status = statusXML{
		StartTime: moment(now.Add(-now.Sub(c.server.started))), RingVersion: 1, RingSize: ring.Size,
		PacketSize: c.server.policy.Load().MaxPacket, MaximumPacketID: maxPacketID, MaximumPackets: capacity(&ring),
		MemoryMappedRing: "TRUE", VolatileRing: "FALSE", TotalConnections: len(sessions), TotalStreams: streams,
		EarliestID: first.id, EarliestCreated: moment(first.received), EarliestStart: moment(first.start), EarliestEnd: moment(first.end),
		LatestID: last.id, LatestCreated: moment(last.received), LatestStart: moment(last.start), LatestEnd: moment(last.end),
	}
	for _, other := range sessions {
		status.addRatesOf(other, now)
	}
	return status, err
}

// capacity is an estimate until the ring has filled, since packets take only the space they need.
func capacity(ring *archive.Stats) int64 {
	const usualRecord = 256
	held := int64(ring.Messages + ring.Packets)
	if ring.Full {
		return held
	}
	return held + max(ring.Size-ring.Used, 0)/usualRecord
}

// addRatesOf adds a session's mean rates since it connected.
func (r *ratesXML) addRatesOf(c *session, now time.Time) {
	seconds := tenths(max(now.Sub(c.since).Seconds(), 1))
	r.TXPacketRate += tenths(c.sent.packets.Load()) / seconds
	r.TXByteRate += tenths(c.sent.bytes.Load()) / seconds
	r.RXPacketRate += tenths(c.received.packets.Load()) / seconds
	r.RXByteRate += tenths(c.received.bytes.Load()) / seconds
}

// threads describes the port that the client came by, as ringserver describes its listening threads.
func (c *session) threads() *threadsXML {
	thread := threadXML{Flags: "ACTIVE", Type: "DataLink HTTP"}
	if c.conn.Secure() {
		thread.Type += " over TLS"
	}
	_, thread.Port, _ = net.SplitHostPort(c.conn.LocalAddr().String())
	return &threadsXML{Total: 1, Thread: thread}
}

func (c *session) streams(only *regexp.Regexp, total int, now time.Time) (*streamListXML, error) {
	var isSelected func([]byte) bool
	if f := c.filter.Load(); only != nil || f.selection().Stream != nil {
		selected := map[string]bool{}
		passes := func(name []byte) bool { return f.passes(name) && (only == nil || only.Match(name)) }
		if err := c.eachStreamName(passes, func(name []byte) { selected[string(name)] = true }); err != nil {
			return nil, err
		}
		isSelected = func(name []byte) bool { return selected[string(name)] }
	}
	streams, err := c.archive.Streams(c.ctx, isSelected)
	return &streamListXML{Total: max(total, len(streams)), Selected: len(streams), Rows: streamRows{streams, now}}, err
}

func (c *session) connections(sessions []*session, only *regexp.Regexp, now time.Time) (*connectionListXML, error) {
	list := &connectionListXML{Total: len(sessions)}
	ring := c.archive.Stats()
	for _, other := range sessions {
		row := other.describe(now)
		if only != nil && !only.MatchString(row.ClientID) && !only.MatchString(row.IP) {
			continue
		}
		var at mark
		if err := c.lookUp(row.PacketID, at.take); err != nil {
			return nil, err
		}
		if row.PacketStart, row.PacketCreated = moment(at.start), moment(at.received); at.id != 0 {
			row.Latency = tenths(now.Sub(at.end).Seconds())
			row.PercentLag = 100 * c.archive.Behind(at.id) / max(ring.Messages+ring.Packets, 1)
		}
		list.Rows = append(list.Rows, row)
	}
	list.Selected = len(list.Rows)
	return list, nil
}

func (c *session) describe(now time.Time) connectionXML {
	f := c.filter.Load()
	row := connectionXML{
		Type: "DataLink", ClientID: "-", Connected: moment(c.since), Match: patternText(f.match), Reject: patternText(f.reject),
		StreamCount: f.streams, PacketID: c.after.Load(),
		TXPacketCount: c.sent.packets.Load(), TXByteCount: c.sent.bytes.Load(),
		RXPacketCount: c.received.packets.Load(), RXByteCount: c.received.bytes.Load(),
	}
	row.addRatesOf(c, now)
	row.IP, row.Port, _ = net.SplitHostPort(c.conn.RemoteAddr().String())
	row.Host = row.IP
	if _, ok := c.link.(webSocketLink); ok {
		row.Type = "WebSocket DataLink"
	}
	if id := c.clientID.Load(); id != nil {
		row.ClientID = *id
	}
	return row
}

func patternText(re *regexp.Regexp) string {
	if re == nil {
		return "-"
	}
	return re.String()
}
