package streams

import (
	"downlink/archive/dcp"
	"downlink/archive/internal/layout"
)

// AppendName appends the name of a record's stream.
func AppendName(dst []byte, r *layout.Record) []byte {
	return appendName(dst, r.Kind, numberOf(r), r.Name())
}

func numberOf(r *layout.Record) uint64 {
	if r.Kind != layout.KindGOES {
		return 0
	}
	return goesStream(r.Header())
}

// goesStream packs all that names a GOES message's stream.
func goesStream(h *dcp.Header) uint64 {
	channel := h.Channel()
	number := uint64(h.Address())<<11 | uint64(channel)<<1
	if spacecraft := h.Spacecraft(); spacecraft == 'E' || spacecraft != 'W' && channel%2 == 1 {
		number |= 1
	}
	return number
}

func appendName[T string | []byte](dst []byte, kind layout.Kind, number uint64, name T) []byte {
	switch kind {
	case layout.KindGOES:
		dst = append(dst, "GOES_"...)
		for shift := 39; shift >= 11; shift -= 4 {
			dst = append(dst, "0123456789ABCDEF"[number>>shift&15])
		}
		channel := number >> 1 & 1023
		dst = append(dst, '_', byte('0'+channel/100), byte('0'+channel/10%10), byte('0'+channel%10), '_', "WE"[number&1])
		return append(dst, "/DCP"...)
	case layout.KindOther:
		const room = 48 // libdali takes names of at most 59 bytes
		dst = append(dst, "DCP_"...)
		for i := range min(len(name), room) {
			c := name[i]
			if c-'0' > 9 && c|0x20-'a' > 25 && c != '.' && c != '_' {
				c = '-'
			}
			dst = append(dst, c)
		}
		return append(dst, "/MSG"...)
	}
	return append(dst, name...)
}
