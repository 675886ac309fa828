package sc16is7xx

// Register addresses. Some are shared: what they reach depends on LCR and MCR.
const (
	regRHR   = 0 // receive FIFO
	regDLL   = 0 // divisor, low byte, while LCR is lcrDivisor
	regIER   = 1 // interrupt enable
	regDLH   = 1 // divisor, high byte
	regIIR   = 2 // interrupt cause, when read
	regFCR   = 2 // FIFO control
	regEFR   = 2 // enhanced features, while LCR is lcrEnhanced
	regLCR   = 3 // line control
	regMCR   = 4 // modem control
	regLSR   = 5 // line status
	regTCR   = 6 // flow-control levels, while mcrLevels is set
	regSPR   = 7 // scratch
	regRXLVL = 9 // bytes waiting
)

// Register bits.
const (
	commandRead = 0x80

	ierReceive  = 0x01
	ierTransmit = 0x02

	iirCause   = 0x3F
	iirTimeout = 0x0C

	fcrEnable    = 0x01
	fcrResetRX   = 0x02
	fcrResetTX   = 0x04
	fcrTrigger16 = 0x40

	lcr7Bits    = 0x02
	lcr8Bits    = 0x03
	lcrTwoStops = 0x04
	lcrParity   = 0x08
	lcrEven     = 0x10
	lcrDivisor  = 0x80
	lcrEnhanced = 0xBF

	mcrRTS    = 0x02
	mcrLevels = 0x04

	lsrOverrun   = 0x02
	lsrDamaged   = 0x1C // the next character has a parity or framing error, or is a break
	lsrFIFOError = 0x80 // some character in the FIFO has

	efrUnlock  = 0x10
	efrAutoRTS = 0x40

	// Pause the sender at 48 bytes and resume at 16. Both count in fours.
	tcrLevels = 16/4<<4 | 48/4
)

const fifoSize = 64

// A Bus is an SPI connection in mode 0. periph's spi.Conn is one.
type Bus interface {
	// Tx exchanges len(w) bytes with chip select held throughout.
	Tx(w, r []byte) error
}

// registers reaches one channel of a chip. The first bus error sticks and
// makes every later read zero, so a sequence needs only one check at its end.
type registers struct {
	bus     Bus
	channel byte
	err     error
	out, in [1 + fifoSize]byte
}

func (r *registers) transfer(command, value byte, n int) []byte {
	r.out[0], r.out[1] = command|r.channel<<1, value
	if r.err == nil {
		r.err = r.bus.Tx(r.out[:1+n], r.in[:1+n])
	}
	if r.err != nil {
		clear(r.in[:])
	}
	return r.in[1 : 1+n]
}

func (r *registers) write(reg, value byte) { r.transfer(reg<<3, value, 1) }

func (r *registers) read(reg byte) byte { return r.transfer(commandRead|reg<<3, 0, 1)[0] }

// burst appends n bytes of the receive FIFO to dst.
func (r *registers) burst(dst []byte, n int) []byte {
	if n == 0 {
		return dst
	}
	return append(dst, r.transfer(commandRead|regRHR<<3, 0, n)...)
}
