package main

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
)

// bareCommand runs this program as the limit: a server that does no work.
const bareCommand = "bare"

// maxReplayed bounds the messages for which the limit is measured, since it holds
// all their replies in memory, several times over while it starts.
const maxReplayed = 2_000_000

// A script is what the bare server does on each connection: read so many bytes,
// write a reply, and so on.
type script struct {
	Address  string
	Requests []int
	Replies  [][]byte
}

func (s *script) add(request int, reply []byte) {
	s.Requests, s.Replies = append(s.Requests, request), append(s.Replies, reply)
}

// newBare starts a process that plays a script.
func (b *bench) newBare(play script) *server {
	s := &server{name: bareName, dir: must(os.MkdirTemp(b.dir, "bare"))}
	play.Address, _ = freeAddress()
	s.dds, s.dataLink = play.Address, play.Address
	f := must(os.Create(filepath.Join(s.dir, "script")))
	defer f.Close()
	check(gob.NewEncoder(f).Encode(play))
	s.process = b.start(s.name, exec.Command(must(os.Executable()), bareCommand, f.Name()))
	return s
}

func serveBare(path string) {
	var play script
	f, err := os.Open(path)
	if err == nil {
		err = gob.NewDecoder(f).Decode(&play)
	}
	var l net.Listener
	if err == nil {
		l, err = net.Listen("tcp", play.Address)
	}
	for err == nil {
		var conn net.Conn
		conn, err = l.Accept()
		if err == nil {
			err = play.on(conn)
		}
	}
	log.Fatal(err)
}

func (s *script) on(conn io.ReadWriteCloser) error {
	defer conn.Close()
	in := bufio.NewReaderSize(conn, readBuffer)
	for i, reply := range s.Replies {
		if _, err := in.Discard(s.Requests[i]); err != nil {
			return fmt.Errorf("request %d: %w", i, err)
		}
		if _, err := conn.Write(reply); err != nil {
			return err
		}
	}
	return nil
}
