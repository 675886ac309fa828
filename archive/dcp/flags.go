package dcp

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// Flags says where a message came from and what was noticed about it. The low
// 27 bits have the values that DDS sends in its extended blocks.
type Flags uint32

// Single flags. Origin, Kind and Baud read the fields that span several bits.
const (
	Retransmitted    Flags = 0x80
	CarrierEstimated Flags = 0x100 // the carrier times were not measured
	Binary           Flags = 0x200
	AddressCorrected Flags = 0x4000
	BinaryErrors     Flags = 0x40000
	CS2              Flags = 0x80000 // the platform follows certification standard 2
	NoEOT            Flags = 0x100000
	BadAddress       Flags = 0x200000 // not correctable
	NotInTable       Flags = 0x400000
	TableIncomplete  Flags = 0x800000
	TimingError      Flags = 0x1000000
	Unexpected       Flags = 0x2000000
	WrongChannel     Flags = 0x4000000

	// ParityBits marks a body whose bytes still carry parity in bit 7.
	ParityBits Flags = 0x10000000
	// ParityErrors repeats a demodulator's report, which the code '?' alone
	// does not tell apart from a lost lock.
	ParityErrors Flags = 0x20000000
)

const (
	originMask Flags = 0x1C
	baudMask   Flags = 0xC00
	kindMask   Flags = 0x3A000
	armMask    Flags = 0x7E00000
	sharedMask Flags = 0x7FFFFFF

	// The LRGS sends these; a Message holds the same facts in its fields.
	wirePresent    Flags = 0x1
	wireNoSequence Flags = 0x40
	wireHasCarrier Flags = 0x1000
)

// An Origin is the last hop by which a message arrived.
type Origin uint8

// The origins that DDS knows.
const (
	FromDOMSAT Origin = iota
	FromNetwork
	FromDRGS
	FromNOAAPORT
	FromHRIT
	FromDDS
	FromIridium
	FromOther
)

// String returns the word that DDS criteria use for o.
func (o Origin) String() string {
	return [...]string{"DOMSAT", "NETDCP", "DRGS", "NOAAPORT", "LRIT", "DDS", "IRIDIUM", "OTHER"}[min(o, FromOther)]
}

// A Kind is the sort of transmission.
type Kind uint32

// The kinds that DDS knows. Most feeds say only KindGOES.
const (
	KindGOES          Kind = 0
	KindSelfTimed     Kind = 0x10000
	KindRandom        Kind = 0x20000
	KindInternational Kind = 0x30000
	KindIridium       Kind = 0x8000
	KindNetwork       Kind = 0x2000
	KindOther         Kind = 0xA000
)

// IsGOES reports whether messages of this kind have a header.
func (k Kind) IsGOES() bool { return k&KindOther == 0 }

// FlagsFromLRGS keeps those of an LRGS's flag bits that a Message does not
// hold elsewhere.
func FlagsFromLRGS(lrgs uint32) Flags {
	return Flags(lrgs) & sharedMask &^ (wirePresent | wireNoSequence | wireHasCarrier)
}

// Origin returns the last hop.
func (f Flags) Origin() Origin { return Origin(f & originMask >> 2) }

// WithOrigin returns f with its last hop changed.
func (f Flags) WithOrigin(o Origin) Flags { return f&^originMask | Flags(o)<<2&originMask }

// Kind returns the sort of transmission.
func (f Flags) Kind() Kind { return Kind(f & kindMask) }

// WithKind returns f with its kind changed.
func (f Flags) WithKind(k Kind) Flags { return f&^kindMask | Flags(k)&kindMask }

var baudRates = [4]int{0, 100, 300, 1200}

// Baud returns 100, 300 or 1200, or 0 when the rate is not known.
func (f Flags) Baud() int { return baudRates[f&baudMask>>10] }

// WithBaud returns f with its rate changed. A rate that GOES does not use
// becomes unknown.
func (f Flags) WithBaud(baud int) Flags {
	f &^= baudMask
	for i, rate := range baudRates {
		if rate == baud {
			f |= Flags(i) << 10
		}
	}
	return f
}

// ARM returns the "abnormal received message" byte of DAMS-NT and HRIT.
func (f Flags) ARM() byte {
	arm := byte(f & armMask >> 20)
	if f&AddressCorrected != 0 {
		arm |= 1
	}
	return arm
}

// WithARM returns f with the flags of an "abnormal received message" byte added.
func (f Flags) WithARM(arm byte) Flags {
	if arm&1 != 0 {
		f |= AddressCorrected
	}
	return f | Flags(arm)<<20&armMask
}

// AppendBody appends a body that has these flags to dst, clearing its parity
// bits if it has them and is not binary.
func (f Flags) AppendBody(dst, body []byte) []byte {
	dst = append(dst, body...)
	if f&(ParityBits|Binary) != ParityBits {
		return dst
	}
	clearParity(dst[len(dst)-len(body):])
	return dst
}

// clearParity works on aligned words between the two ends. A 32-bit ARM puts any other together from
// its bytes, which took a third of all that it does for a message of history.
func clearParity(b []byte) {
	const wordSize, mask = bits.UintSize / 8, ^uint(0) / 0xFF * 0x7F
	if len(b) < 16 {
		for i := range b {
			b[i] &= 0x7F
		}
		return
	}
	for _, end := range [...][]byte{b, b[len(b)-8:]} {
		binary.LittleEndian.PutUint64(end, binary.LittleEndian.Uint64(end)&0x7F7F7F7F7F7F7F7F)
	}
	head := int(-uintptr(unsafe.Pointer(&b[0])) % wordSize)
	words := unsafe.Slice((*uint)(unsafe.Pointer(&b[head])), (len(b)-head)/wordSize)
	for i := range words {
		words[i] &= mask
	}
}
