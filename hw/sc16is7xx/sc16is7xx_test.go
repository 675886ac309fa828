package sc16is7xx_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"downlink/hw/sc16is7xx"
	"downlink/hw/sc16is7xx/model"
	"downlink/hw/serial"
)

const crystal, baud = 14745600, 115200

func config() sc16is7xx.Config {
	return sc16is7xx.Config{Mode: serial.Mode{Baud: baud}, Crystal: crystal}
}

func newChip() *model.Chip {
	chip := model.New(crystal)
	chip.HangUp = true
	return chip
}

func start(t testing.TB, chip *model.Chip, config sc16is7xx.Config) *sc16is7xx.UART {
	t.Helper()
	u, err := sc16is7xx.New(sc16is7xx.Wiring{Bus: chip, IRQ: chip, Sleep: chip.Sleep}, config)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// counting returns n bytes in which any four in a row give their position away.
func counting(n int) []byte {
	data := make([]byte, 0, n)
	for i := 0; len(data) < n; i++ {
		data = append(data, 0x80|byte(i>>7), byte(i&0x7F))
	}
	return data
}

// readRuns reads to the end and returns the runs of bytes between losses. It
// calls between after each read.
func readRuns(t testing.TB, u *sc16is7xx.UART, between func(reads int)) [][]byte {
	t.Helper()
	runs, buf := [][]byte{nil}, make([]byte, 100)
	for reads := 1; ; reads++ {
		n, err := u.Read(buf)
		runs[len(runs)-1] = append(runs[len(runs)-1], buf[:n]...)
		switch {
		case errors.Is(err, io.EOF):
			return runs
		case errors.Is(err, sc16is7xx.ErrBytesLost):
			runs = append(runs, nil)
		case err != nil:
			t.Fatal(err)
		}
		between(reads)
	}
}

func TestReceivesOnEitherChannel(t *testing.T) {
	for _, loose := range []bool{false, true} {
		for _, channel := range []sc16is7xx.Channel{sc16is7xx.ChannelA, sc16is7xx.ChannelB} {
			chip, c, want := newChip(), config(), counting(5000)
			chip.LooseIRQ, c.Channel = loose, channel
			u := start(t, chip, c)
			chip.UART(int(channel)).Send(baud, want)
			got, err := io.ReadAll(u)
			if !errors.Is(err, io.EOF) || !bytes.Equal(got, want) || u.Polling() != loose {
				t.Errorf("channel %d, loose IRQ %t: %d bytes, %v, polling %t", channel, loose, len(got), err, u.Polling())
			}
			if chip.Transfers() > len(want)/2 {
				t.Errorf("%d transfers for %d bytes: the FIFO is not read in bursts", chip.Transfers(), len(want))
			}
		}
	}
}

func TestFaults(t *testing.T) {
	stall := func(c *model.Chip) { c.Sleep(20 * time.Millisecond) }
	tests := []struct {
		name    string
		flow    serial.Flow
		fault   func(*model.Chip)
		runs    int
		errs    serial.LineErrors
		polling bool
	}{
		{"a stall overruns", serial.FlowNone, stall, 2, serial.LineErrors{Overruns: 1}, false},
		{"flow control rides a stall out", serial.FlowRTSCTS, stall, 1, serial.LineErrors{}, false},
		{"framing error", serial.FlowNone, func(c *model.Chip) { c.UART(0).Damage(40) }, 2, serial.LineErrors{Damaged: 1}, false},
		{"interrupt wire comes off", serial.FlowNone, func(c *model.Chip) { c.LooseIRQ = true }, 2, serial.LineErrors{Overruns: 1}, true},
		{"chip resets", serial.FlowNone, (*model.Chip).Reset, 2, serial.LineErrors{}, false},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			chip, c, sent := newChip(), config(), counting(20000)
			c.Flow = tt.flow
			u := start(t, chip, c)
			chip.UART(0).Send(baud, sent)
			runs := readRuns(t, u, func(reads int) {
				if reads == 10 {
					tt.fault(chip)
				}
			})
			first, last := runs[0], runs[len(runs)-1]
			if len(runs) != tt.runs || !bytes.HasPrefix(sent, first) || !bytes.HasSuffix(sent, last) || len(last) < 5000 {
				t.Errorf("%d runs, from %d bytes to %d; want %d, from the start to the end", len(runs), len(first), len(last), tt.runs)
			}
			if u.LineErrors() != tt.errs || u.Polling() != tt.polling {
				t.Errorf("%+v, polling %t; want %+v, %t", u.LineErrors(), u.Polling(), tt.errs, tt.polling)
			}
		})
	}
}

// stallingBus is descheduled before some transfers.
type stallingBus struct {
	*model.Chip
	stalls map[int]int // transfer number to milliseconds
}

func (b stallingBus) Tx(w, r []byte) error {
	b.Sleep(time.Duration(b.stalls[b.Transfers()]) * time.Millisecond)
	return b.Chip.Tx(w, r)
}

func TestNoHoleGoesUnreported(t *testing.T) {
	for seed := range uint64(100) {
		random, stalls := rand.New(rand.NewPCG(seed, 0)), map[int]int{}
		for range random.IntN(20) {
			stalls[30+random.IntN(61)] = 1 + random.IntN(12)
		}
		chip, sent := newChip(), counting(4000)
		bus := stallingBus{chip, stalls}
		u, err := sc16is7xx.New(sc16is7xx.Wiring{Bus: bus, Sleep: chip.Sleep}, config())
		if err != nil {
			t.Fatal(err)
		}
		chip.UART(0).Send(baud, sent)
		for _, run := range readRuns(t, u, func(int) {}) {
			if !bytes.Contains(sent, run) {
				t.Fatalf("with the stalls %v, a run has a hole in it: %x", stalls, run)
			}
		}
	}
}

func TestMissingChip(t *testing.T) {
	chip := newChip()
	u := start(t, chip, config())
	chip.Absent = true
	if _, err := u.Read(make([]byte, 1)); !errors.Is(err, sc16is7xx.ErrNoChip) {
		t.Errorf("Read() = %v; want %v", err, sc16is7xx.ErrNoChip)
	}
	if _, err := sc16is7xx.New(sc16is7xx.Wiring{Bus: chip}, config()); !errors.Is(err, sc16is7xx.ErrNoChip) {
		t.Errorf("New() = %v; want %v", err, sc16is7xx.ErrNoChip)
	}
}

func TestCloseEndsRead(t *testing.T) {
	u := start(t, newChip(), config())
	time.AfterFunc(time.Millisecond, func() { _ = u.Close() })
	if _, err := u.Read(make([]byte, 1)); !errors.Is(err, os.ErrClosed) {
		t.Errorf("Read() = %v; want %v", err, os.ErrClosed)
	}
}

func TestRefusals(t *testing.T) {
	c := config()
	c.Crystal = 12_000_000
	if err := c.Check(); err == nil || !strings.Contains(err.Error(), "cannot make 115200 baud") {
		t.Errorf("Check() = %v; want the crystal refused", err)
	}
	for device, want := range map[string]string{"/dev/ttyS0": "not like /dev/spidev0.0", "/dev/spidev99.9": "is SPI enabled"} {
		if _, err := sc16is7xx.Open(device, "", config()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%s) = %v; want an error with %q", device, err, want)
		}
	}
}

// A message that begins at any moment around the clearing must arrive whole, or with its loss told.
func TestFalseTimeoutIsClearedAndAltersNothing(t *testing.T) {
	cleared, told := 0, 0
	for quiet := 100 * time.Millisecond; quiet < 140*time.Millisecond; quiet += 20 * time.Microsecond {
		chip, sent := newChip(), counting(100)
		bus := &lateSender{Chip: chip, after: quiet, data: sent}
		u, err := sc16is7xx.New(sc16is7xx.Wiring{Bus: bus, IRQ: bus, Sleep: chip.Sleep}, config())
		if err != nil {
			t.Fatal(err)
		}
		chip.UART(0).RaiseFalseTimeout()
		runs := readRuns(t, u, func(int) {})
		if len(runs) == 1 && !bytes.Equal(runs[0], sent) {
			t.Fatalf("after %v of quiet, bytes were lost in silence", quiet)
		}
		if len(runs) > 1 {
			told++
		}
		if bus.waited {
			cleared++
		}
	}
	if cleared == 0 || told == 0 || told > 40 {
		t.Errorf("the interrupt was cleared in %d runs, and a loss was told in %d of 2,000; want both, and the second rare", cleared, told)
	}
}

// A lateSender starts to send at a time on the chip's clock.
type lateSender struct {
	*model.Chip
	after  time.Duration
	data   []byte
	waited bool // for an edge, before the data came
}

func (s *lateSender) Tx(w, r []byte) error {
	if s.data != nil && s.Now() >= s.after {
		s.UART(0).Send(baud, s.data)
		s.data = nil
	}
	return s.Chip.Tx(w, r)
}

func (s *lateSender) WaitForEdge(timeout time.Duration) bool {
	s.waited = s.waited || s.data != nil
	return s.Chip.WaitForEdge(timeout)
}
