package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// ErrFull is returned once a recording has reached its size limit.
var ErrFull = errors.New("the capture has reached its size limit")

// The made-up ends of every recorded connection. The addresses are from
// 192.0.2.0/24, which is set aside for examples.
const (
	senderPort = 17010
	firstPort  = 20000
	portCount  = 40000
	maxSegment = 1460
)

var senderAddress, receiverAddress = net.IP{192, 0, 2, 1}, net.IP{192, 0, 2, 2}

// A Recorder writes what an input read, and when, as a pcapng file. Whatever
// the transport was, each opening of it appears as a TCP connection, so that
// Decoder and Wireshark both follow it. It is safe for concurrent use.
type Recorder struct {
	mu      sync.Mutex
	file    io.Writer
	room    int64
	staged  bytes.Buffer // one block, so that the limit never cuts one
	packets *pcapgo.NgWriter
	streams int
	err     error
}

// NewRecorder starts a file of at most limit bytes, with a comment that says
// what was recorded.
func NewRecorder(file io.Writer, limit int64, comment string) (*Recorder, error) {
	r := &Recorder{file: file, room: limit}
	var err error
	r.packets, err = pcapgo.NewNgWriterInterface(&r.staged,
		pcapgo.NgInterface{LinkType: layers.LinkTypeRaw, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "downlink", Comment: comment}})
	if err == nil {
		err = r.commit()
	}
	if err != nil {
		return nil, fmt.Errorf("start capture: %w", err)
	}
	return r, nil
}

func (r *Recorder) commit() error {
	if err := r.packets.Flush(); err != nil {
		return err
	}
	if int64(r.staged.Len()) > r.room {
		return ErrFull
	}
	n, err := r.staged.WriteTo(r.file)
	r.room -= n
	return err
}

// Close ends the recording, after which the file is not touched. It returns the
// first error that writing met, which may be ErrFull.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.err
	r.err = os.ErrClosed
	return err
}

// write adds one segment. The first error sticks.
func (r *Recorder) write(at time.Time, tcp *layers.TCP, payload []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		r.err = r.writeSegment(at, tcp, payload)
	}
	return r.err
}

func (r *Recorder) writeSegment(at time.Time, tcp *layers.TCP, payload []byte) error {
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: senderAddress, DstIP: receiverAddress}
	if err := tcp.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	packet := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(packet, options, ip, tcp, gopacket.Payload(payload)); err != nil {
		return err
	}
	size := len(packet.Bytes())
	if err := r.packets.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: size, Length: size}, packet.Bytes()); err != nil {
		return err
	}
	return r.commit()
}

// A Track records one opening of a transport. It is for one goroutine.
type Track struct {
	recorder *Recorder
	port     layers.TCPPort
	sequence uint32
}

// NewTrack starts a track, which must be ended.
func (r *Recorder) NewTrack() *Track {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.streams++
	return &Track{recorder: r, port: layers.TCPPort(firstPort + r.streams%portCount)}
}

func (t *Track) segment(at time.Time, tcp layers.TCP, payload []byte) error {
	tcp.SrcPort, tcp.DstPort, tcp.Seq, tcp.Window = senderPort, t.port, t.sequence, 0xFFFF
	t.sequence += uint32(len(payload))
	return t.recorder.write(at, &tcp, payload)
}

// Record adds bytes that were read at the given time.
func (t *Track) Record(at time.Time, data []byte) error {
	for piece := range slices.Chunk(data, maxSegment) {
		if t.sequence == 0 {
			if err := t.segment(at, layers.TCP{SYN: true}, nil); err != nil {
				return err
			}
			t.sequence++
		}
		if err := t.segment(at, layers.TCP{PSH: true}, piece); err != nil {
			return err
		}
	}
	return nil
}

// Hole notes that the transport lost bytes here.
func (t *Track) Hole() {
	if t.sequence != 0 {
		t.sequence++
	}
}

// End notes that the transport closed.
func (t *Track) End(at time.Time) error {
	if t.sequence == 0 {
		return nil
	}
	return t.segment(at, layers.TCP{FIN: true}, nil)
}
