package sc16is7xx

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"

	"downlink/hw/sc16is7xx/model"
	"downlink/hw/serial"
)

func TestTheChipIsEmptiedWhileNobodyReads(t *testing.T) {
	chip, sent := model.New(14745600), bytes.Repeat([]byte("river stage "), 2000)
	chip.HangUp = true
	drained := make(chan struct{})
	bus := busFunc(func(w, r []byte) error {
		err := chip.Tx(w, r)
		if err != nil {
			close(drained)
		}
		return err
	})
	u, err := New(Wiring{Bus: bus, IRQ: chip, Sleep: chip.Sleep}, Config{Mode: serial.Mode{Baud: 115200}, Crystal: 14745600})
	if err != nil {
		t.Fatal(err)
	}
	defer u.Close()
	chip.UART(0).Send(115200, sent)
	u.startReadingAhead()
	<-drained
	got, err := io.ReadAll(iotest.OneByteReader(u))
	if !errors.Is(err, io.EOF) || !bytes.Equal(got, sent) {
		t.Errorf("%d bytes, %v; want the %d sent", len(got), err, len(sent))
	}
}

type busFunc func(w, r []byte) error

func (f busFunc) Tx(w, r []byte) error { return f(w, r) }
