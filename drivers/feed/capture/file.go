package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxRecord bounds a packet or a pcapng block. pcapgo allocates whatever a file
// claims; tcpdump's own limit is a quarter of this.
const maxRecord = 1 << 20

// pcapng block types. The section header's reads the same in both byte orders.
const (
	blockSection  = 0x0A0D0D0A
	blockObsolete = 2
	blockSimple   = 3
	blockEnhanced = 6
)

// Detect reports whether head is the start of a pcap or pcapng file.
func Detect(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	switch binary.BigEndian.Uint32(head) {
	case blockSection, 0xA1B2C3D4, 0xD4C3B2A1, 0xA1B23C4D, 0x4D3CB2A1:
		return true
	}
	return false
}

// A packetFile reads either kind of file through pcapgo.
type packetFile struct {
	reader  *bufio.Reader
	packets gopacket.PacketDataSource // nil until the file's header is read
	link    layers.LinkType           // pcap only: pcapng has one for each interface
}

func (f *packetFile) open() error {
	magic, err := f.reader.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if !Detect(magic) {
		return errors.New("not a pcap or pcapng file")
	}
	if binary.BigEndian.Uint32(magic) == blockSection {
		f.packets, err = pcapgo.NewNgReader(&blockGuard{reader: f.reader}, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return err
	}
	classic, err := pcapgo.NewReader(f.reader)
	if err != nil {
		return err
	}
	classic.SetSnaplen(maxRecord)
	f.packets, f.link = classic, classic.LinkType()
	return nil
}

func (f *packetFile) next() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
	defer func() {
		// pcapgo trusts a file's option lengths and time resolution.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("malformed capture file: %v", cause)
		}
	}()
	if f.packets == nil {
		if err := f.open(); err != nil {
			return nil, info, 0, err
		}
	}
	data, info, err = f.packets.ReadPacketData()
	if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		err = io.ErrUnexpectedEOF
	}
	link = f.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return data, info, link, err
}

// A blockGuard passes a pcapng file on, one whole and checked block at a time.
type blockGuard struct {
	reader    *bufio.Reader
	bigEndian bool
	block     bytes.Buffer
}

func (g *blockGuard) Read(p []byte) (int, error) {
	if g.block.Len() == 0 {
		if err := g.load(); err != nil {
			g.block.Reset()
			return 0, err
		}
	}
	return g.block.Read(p)
}

func (g *blockGuard) load() error {
	const emptyBlock = 12
	head, err := g.reader.Peek(emptyBlock)
	if err != nil {
		if len(head) > 0 {
			return unexpected(err)
		}
		return err
	}
	kind := g.uint32(head)
	if kind == blockSection {
		g.bigEndian = head[8] == 0x1A
	}
	size := g.uint32(head[4:])
	if size < emptyBlock || size > maxRecord {
		return fmt.Errorf("a pcapng block claims %d bytes; the limit is %d", size, maxRecord)
	}
	if _, err := io.CopyN(&g.block, g.reader, int64(size)); err != nil {
		return unexpected(err)
	}
	return g.checkPacket(kind, g.block.Bytes())
}

// checkPacket makes sure that a packet lies within its block.
func (g *blockGuard) checkPacket(kind uint32, block []byte) error {
	var lengthAt, overhead int
	switch kind {
	case blockEnhanced, blockObsolete:
		lengthAt, overhead = 20, 32
	case blockSimple:
		lengthAt, overhead = 8, 16
	default:
		return nil
	}
	if len(block) < overhead || int64(g.uint32(block[lengthAt:])) > int64(len(block)-overhead) {
		return errors.New("a pcapng packet is longer than its block")
	}
	return nil
}

func (g *blockGuard) uint32(b []byte) uint32 {
	if g.bigEndian {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

// unexpected wraps its error, since pcapgo takes a bare one between blocks for the file's end.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the last pcapng block is cut short: %w", io.ErrUnexpectedEOF)
	}
	return err
}

// decodePacket returns data's layers. gopacket has no decoder for the link types of bare IP.
func decodePacket(data []byte, link layers.LinkType) gopacket.Packet {
	if link == layers.LinkTypeIPv4 || link == layers.LinkTypeIPv6 {
		link = layers.LinkTypeRaw
	}
	return gopacket.NewPacket(data, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
}
