package feedtest

import (
	"encoding/binary"
	"fmt"
	"slices"

	"downlink/archive/dcp"
)

func each(msgs []dcp.Message, encode func(i int, m *dcp.Message) []byte) (frames [][]byte) {
	for i := range msgs {
		frames = append(frames, encode(i, &msgs[i]))
	}
	return frames
}

// DAMSNT returns a frame for each message.
func DAMSNT(msgs []dcp.Message) [][]byte {
	return each(msgs, func(_ int, m *dcp.Message) []byte { return m.AppendDAMSNT(nil) })
}

// Header returns the header and body of each message.
func Header(msgs []dcp.Message) [][]byte {
	return each(msgs, func(_ int, m *dcp.Message) []byte { return m.AppendData(nil) })
}

// DOMSATPacket returns one packet behind its length.
func DOMSATPacket(sequence uint16, number byte, more bool, piece []byte) []byte {
	flags := byte(0)
	if more {
		flags = 0x10
	}
	packet := binary.BigEndian.AppendUint16(nil, uint16(8+len(piece)))
	packet = binary.BigEndian.AppendUint16(append(packet, 1, 0, 0x10, 0, flags), sequence)
	return append(append(packet, number), piece...)
}

// DOMSAT returns packets of up to 100 bytes, whose sequence numbers soon wrap.
func DOMSAT(msgs []dcp.Message) (packets [][]byte) {
	for i, data := range Header(msgs) {
		pieces := slices.Collect(slices.Chunk(data, 100))
		for n, piece := range pieces {
			packets = append(packets, DOMSATPacket(uint16(65533+i), byte(n+1), n+1 < len(pieces), piece))
		}
	}
	return packets
}

// NOAAPORT returns a bulletin in its envelope for each message.
func NOAAPORT(msgs []dcp.Message) [][]byte {
	return each(msgs, func(i int, m *dcp.Message) []byte {
		h, mark := m.Header[:], ' '
		if m.Code() == dcp.Damaged {
			mark = '?'
		}
		return fmt.Appendf(nil, "\x01\r\r\n%03d\r\r\nSRUS27 KWAL 171231\r\r\n\x1E%s%c%s%s %s %3d%c\r\r\n\x03",
			i%1000, h[:8], mark, h[10:19], m.Flags.AppendBody(nil, m.Body), h[20:26], m.Header.Channel(), h[29])
	})
}

// Iridium returns a DirectIP message for each body, all from one modem.
func Iridium(msgs []dcp.Message) [][]byte {
	return each(msgs, func(i int, m *dcp.Message) []byte {
		payload := m.Flags.AppendBody(nil, m.Body)
		wire := binary.BigEndian.AppendUint16([]byte{1}, uint16(34+len(payload)))
		wire = append(wire, "\x01\x00\x1C\x01\xD3\x99\x7C300234010753370\x00"...)
		wire = append(binary.BigEndian.AppendUint16(wire, uint16(i)), 0, 0)
		wire = binary.BigEndian.AppendUint32(wire, uint32(m.Time().Unix()))
		return append(binary.BigEndian.AppendUint16(append(wire, 2), uint16(len(payload))), payload...)
	})
}
