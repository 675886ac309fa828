package seedlink

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"downlink/dds/core/budget"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/serve/internal/batch"
	"downlink/dds/serve/internal/upgrade"
)

// maxLine is twice what the specification allows, since ringserver takes longer lines.
const maxLine = 512

// A refusal is answered with ERROR.
type refusal struct{ code, text string }

func (r refusal) Error() string { return r.code + " " + r.text }

func badArguments(format string, args ...any) error {
	return refusal{"ARGUMENTS", fmt.Sprintf(format, args...)}
}

var errBye = errors.New("the client said BYE")

// A session is one client's connection.
type session struct {
	*server
	ctx    context.Context
	conn   *listener.Conn
	lines  *bufio.Scanner
	socket *upgrade.Socket // nil on plain TCP
	memory *budget.Claim

	version    int
	batched    bool // version 3's BATCH: no answers to the handshake
	explains   bool // version 3's EXTREPLY: errors have a text
	request    request
	isStreamed bool

	sending sync.Mutex
	ended   bool // END has been sent
}

func (c *session) open() error {
	in, isHTTP, err := upgrade.Sniff(c.conn)
	if err == nil && isHTTP {
		c.socket, err = upgrade.Accept(c.conn, in, upgrade.Options{Path: "/seedlink", Subprotocols: []string{"SeedLink4.0", "SeedLink3.1"}})
	}
	if err != nil {
		return err
	}
	if isHTTP {
		c.socket.SetReadLimit(16 * maxLine)
		in = &messageLines{ctx: c.ctx, socket: c.socket}
	}
	c.lines = bufio.NewScanner(in)
	c.lines.Buffer(make([]byte, maxLine), maxLine)
	c.lines.Split(func(data []byte, _ bool) (int, []byte, error) {
		if end := bytes.IndexAny(data, "\r\n"); end >= 0 {
			return end + 1, data[:end], nil
		}
		return 0, nil, nil
	})
	return nil
}

// messageLines ends each WebSocket message as a line, since its sender need not.
type messageLines struct {
	ctx    context.Context
	socket *upgrade.Socket
	rest   []byte
}

func (m *messageLines) Read(p []byte) (int, error) {
	if len(m.rest) == 0 {
		_, message, err := m.socket.Read(m.ctx)
		if err != nil {
			return 0, err
		}
		m.rest = slices.Concat(message, []byte{'\n'})
	}
	n := copy(p, m.rest)
	m.rest = m.rest[n:]
	return n, nil
}

func (c *session) run() error {
	ctx, cancel := context.WithCancel(c.ctx)
	var streaming sync.WaitGroup
	defer streaming.Wait()
	defer c.conn.Close() // so that the streamer is not left in a write
	defer cancel()
	for c.lines.Scan() {
		words := strings.Fields(c.lines.Text())
		if len(words) == 0 {
			continue
		}
		c.conn.Greeted("")
		wasStreamed := c.isStreamed
		if err := c.answer(strings.ToUpper(words[0]), words[1:]); err != nil {
			return err
		}
		if c.isStreamed && !wasStreamed {
			s, err := c.newStreamer()
			if err != nil {
				return err
			}
			streaming.Go(func() { s.run(ctx) })
		}
	}
	if errors.Is(c.lines.Err(), bufio.ErrTooLong) && !c.isStreamed {
		_ = c.refuse(refusal{"LIMIT", fmt.Sprintf("a command may have %d bytes", maxLine-1)}) // the client is dropped either way
		c.conn.Linger()
	}
	return c.lines.Err()
}

func (c *session) answer(verb string, args []string) error {
	switch {
	case verb == "BYE":
		return errBye
	case verb == "INFO":
		return c.info(args)
	case c.isStreamed: // any answer would be taken for a packet
		return nil
	case verb == "HELLO":
		return c.say(c.software() + "\r\n" + health.Printable(*c.name.Load()))
	case verb == "CAT" && c.version == 3:
		return c.catalogue()
	case verb == "BATCH" && c.version == 3:
		c.batched = true
		return c.say("OK")
	}
	err := c.negotiate(verb, args)
	if err == nil && c.memory.Set(c.request.size()) != nil {
		return errors.Join(budget.ErrBusy, c.refuse(refusal{"LIMIT", budget.ErrBusy.Error()}))
	}
	refused, isRefusal := errors.AsType[refusal](err)
	switch {
	case isRefusal && c.batched:
		c.log.Info("a SeedLink command was refused", "client", c.conn.RemoteAddr(), "error", health.Printable(err.Error()))
		return nil
	case isRefusal:
		return c.refuse(refused)
	case err != nil || c.batched || c.isStreamed:
		return err
	}
	return c.say("OK")
}

// negotiate takes a command whose answer is OK or ERROR, or that ends the handshake.
func (c *session) negotiate(verb string, args []string) error {
	old := c.version == 3
	switch {
	case verb == "SLPROTO":
		return c.setVersion(strings.Join(args, " "))
	case verb == "USERAGENT":
		c.conn.SetProgram(strings.Join(args, " "))
	case verb == "CAPABILITIES":
		c.explains = slices.Contains(args, "EXTREPLY")
	case verb == "STATION":
		return c.request.addStation(args, old)
	case verb == "SELECT":
		return c.request.addSelectors(args, old)
	case verb == "DATA" && !old:
		return c.request.setStart(args)
	case old && (verb == "DATA" || verb == "FETCH" || verb == "TIME"):
		if err := c.request.setStart3(verb, args); err != nil {
			return err
		}
		c.request.dialUp = c.request.dialUp || verb == "FETCH"
		c.isStreamed = len(c.request.stations) == 0 && !c.request.refused // the mode for a single station has no END
	case verb == "END" || verb == "ENDFETCH":
		c.request.dialUp, c.isStreamed = c.request.dialUp || verb == "ENDFETCH", true
	default:
		return refusal{"UNSUPPORTED", fmt.Sprintf("there is no command %+.20q", verb)}
	}
	return nil
}

func (c *session) setVersion(version string) error {
	switch {
	case len(c.request.stations) > 0:
		return refusal{"UNEXPECTED", "SLPROTO comes before STATION"}
	case version == "4.0":
		c.version = 4
	case version == "3.0" || version == "3.1":
		c.version = 3
	default:
		return refusal{"UNSUPPORTED", "the versions are 3.1 and 4.0"}
	}
	return nil
}

func (c *session) refuse(r refusal) error {
	switch {
	case c.version == 4:
		return c.say("ERROR " + r.Error())
	case c.explains:
		return c.say("ERROR\r" + r.Error())
	}
	return c.say("ERROR")
}

func (c *session) say(line string) error { return c.sendOne([]byte(line + "\r\n")) }

func (c *session) sendOne(frame []byte) error {
	b := batch.Batch{Bytes: frame}
	b.End()
	return c.send(&b, false)
}

// send puts each frame in a binary message on a WebSocket, also the answers: seisplotjs reads no others.
func (c *session) send(b *batch.Batch, isLast bool) (err error) {
	c.sending.Lock()
	defer c.sending.Unlock()
	switch {
	case c.ended:
		return nil
	case c.socket != nil:
		err = c.socket.Send(b)
	default:
		_, err = c.conn.Write(b.Bytes)
	}
	c.ended = isLast
	if err != nil {
		c.conn.Close() // part of a packet may have gone, so nothing can follow
	}
	return err
}
