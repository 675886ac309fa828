package dcap

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
)

const (
	connectTimeout = 30 * time.Second
	maxChallenge   = 256
	// A client that says nothing for helloWait is waiting for the mover's HELLO.
	helloWait = time.Second
)

// A file is what a data connection works on.
type file interface {
	describe() info
	// read returns at least one byte from an offset before the end. They are valid until the next call.
	read(ctx context.Context, offset int64) ([]byte, error)
	close()
}

// A transfer is a file that a door has opened.
type transfer struct {
	door      *door
	request   doorRequest
	file      file
	claimed   context.CancelFunc
	challenge string
	opened    time.Time
}

func (t *transfer) close() {
	t.file.close()
	t.door.openFiles.Add(-1)
}

// await holds t until its client connects, takes too long, or leaves the door. It returns the
// challenge by which the client will be known.
func (s *Server) await(doorCtx context.Context, t *transfer) string {
	challenge := rand.Text()
	t.challenge, t.opened = challenge, time.Now()
	var ctx context.Context
	ctx, t.claimed = context.WithTimeout(doorCtx, connectTimeout)
	t.door.openFiles.Add(1)
	s.mu.Lock()
	s.waiting[challenge] = t
	s.mu.Unlock()
	context.AfterFunc(ctx, func() {
		if s.claim(challenge) != nil {
			t.close()
		}
	})
	return challenge
}

// claim gives each transfer out once.
func (s *Server) claim(challenge string) *transfer {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.waiting[challenge]
	if t != nil {
		delete(s.waiting, challenge)
		t.claimed()
	}
	return t
}

// move serves a data connection, from its HELLO on.
func (s *Server) move(ctx context.Context, conn *listener.Conn, in *bufio.Reader) error {
	var hello struct{ ID, Length uint32 }
	if err := binary.Read(in, binary.BigEndian, &hello); err != nil {
		return err
	}
	if hello.Length > maxChallenge {
		return errors.New("not a HELLO")
	}
	challenge := make([]byte, hello.Length)
	if _, err := io.ReadFull(in, challenge); err != nil {
		return err
	}
	t := s.claim(string(challenge))
	if t == nil {
		return errors.New("no open file has this challenge")
	}
	return newMover(ctx, conn, in, t).run()
}

func newMover(ctx context.Context, conn *listener.Conn, in *bufio.Reader, t *transfer) *mover {
	conn.Greeted("")
	return &mover{transfer: t, ctx: ctx, conn: conn, in: in, out: bufio.NewWriter(conn), memory: budget.NewClaim(ctx)}
}

// awaitFirstByte returns a transfer in its place if the client is silent, as the specification has it,
// and a file that was opened from its address is waiting.
func (s *Server) awaitFirstByte(conn *listener.Conn, in *bufio.Reader) (byte, *transfer, error) {
	if err := conn.SetReadDeadline(time.Now().Add(helloWait)); err != nil {
		return 0, nil, err
	}
	_, err := in.Peek(1)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		if t := s.claim(s.longestWaiting(conn.RemoteIP())); t != nil {
			return 0, t, conn.SetReadDeadline(time.Time{})
		}
	}
	if err := conn.SetReadDeadline(time.Time{}); err != nil {
		return 0, nil, err
	}
	first, err := in.Peek(1)
	if err != nil {
		return 0, nil, err
	}
	return first[0], nil, nil
}

// longestWaiting returns a challenge, or "". A file that was only just opened is left to a client that speaks first.
func (s *Server) longestWaiting(from netip.Addr) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	longest := &transfer{opened: time.Now().Add(-helloWait / 2)}
	for _, t := range s.waiting {
		if t.door.conn.RemoteIP() == from && t.opened.Before(longest.opened) {
			longest = t
		}
	}
	return longest.challenge
}

// greet serves a data connection to the letter of the specification, from the mover's HELLO on.
func (s *Server) greet(ctx context.Context, conn *listener.Conn, in *bufio.Reader, t *transfer) error {
	m := newMover(ctx, conn, in, t)
	m.isLiteral = true
	m.put(uint32(t.request.id), uint32(len(t.challenge)))
	_, _ = m.out.WriteString(t.challenge)
	_ = m.out.Flush() // the first read fails too
	return m.run()
}
