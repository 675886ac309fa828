package dcap

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
)

const (
	connectTimeout = 30 * time.Second
	maxChallenge   = 256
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
	door    *door
	request doorRequest
	file    file
	claimed context.CancelFunc
}

func (t *transfer) close() {
	t.file.close()
	t.door.openFiles.Add(-1)
}

// await holds t until its client connects, takes too long, or leaves the door. It returns the
// challenge by which the client will be known.
func (s *Server) await(doorCtx context.Context, t *transfer) string {
	challenge := rand.Text()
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
	defer t.close()
	conn.Greeted("")
	m := &mover{transfer: t, ctx: ctx, conn: conn, in: in, out: bufio.NewWriter(conn), memory: budget.NewClaim(ctx)}
	return m.run()
}
