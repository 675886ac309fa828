package main

import (
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"downlink/archive/dcp"
)

// A demodulator is the DAMS-NT feed that a server dials.
type demodulator struct {
	net.Listener
	mu   sync.Mutex
	conn net.Conn
}

func newDemodulator() *demodulator {
	d := &demodulator{Listener: must(net.Listen("tcp4", "127.0.0.1:0"))}
	go func() {
		for conn, err := d.Accept(); err == nil; conn, err = d.Accept() {
			d.mu.Lock()
			d.conn = conn
			d.mu.Unlock()
			go d.keepAlive(conn)
		}
	}()
	return d
}

func (d *demodulator) keepAlive(conn net.Conn) {
	for err := error(nil); err == nil; {
		time.Sleep(10 * time.Second)
		d.mu.Lock()
		_, err = conn.Write([]byte(dcp.DAMSNTKeepAlive))
		d.mu.Unlock()
	}
}

// send waits for the server to have dialled in.
func (d *demodulator) send(frames []byte) {
	waitFor("the server to dial its feed", 10*time.Millisecond, func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.conn != nil {
			must(d.conn.Write(frames))
		}
		return d.conn != nil
	})
}

func (d *demodulator) hangUp() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conn != nil {
		d.conn.Close()
		d.conn = nil
	}
}

func (d *demodulator) close() {
	d.Close()
	d.hangUp()
}

// sendWhole keeps the receiver's socket full without ever splitting a batch. An LRGS
// leaves half a header unread until the rest comes, and those few bytes can pin
// enough memory to keep its TCP window shut for good.
func (d *demodulator) sendWhole(batches [][]byte) {
	for _, batch := range batches {
		waitFor("room in the receiver's window", 500*time.Microsecond, func() bool { return d.window() >= len(batch) })
		d.send(batch)
	}
}

func (d *demodulator) window() (room int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	check(must(d.conn.(*net.TCPConn).SyscallConn()).Control(func(fd uintptr) {
		room = int(must(unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)).Snd_wnd) - must(unix.IoctlGetInt(int(fd), unix.SIOCOUTQ))
	}))
	return room
}
