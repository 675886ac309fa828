package sc16is7xx

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/host/v3"
	"periph.io/x/host/v3/sysfs"
)

// busSpeed is the most that every chip of the family takes.
const busSpeed = 4 * physic.MegaHertz

// claimed holds the names of the interrupt pins in use. The channels of a chip
// share one pin and an edge wakes one waiter, so the second channel polls.
var claimed sync.Map

// Open opens a channel of the bridge at device, such as /dev/spidev0.0. irq
// names the GPIO line of its interrupt, or is empty. If that line is absent,
// taken or dead, the UART polls.
func Open(device, irq string, config Config) (*UART, error) {
	u, err := open(device, irq, config)
	if err != nil {
		return nil, fmt.Errorf("SPI bridge %s: %w", device, err)
	}
	return u, nil
}

func open(device, irq string, config Config) (*UART, error) {
	var bus, chipSelect int
	if _, err := fmt.Sscanf(filepath.Base(device), "spidev%d.%d", &bus, &chipSelect); err != nil {
		return nil, errors.New("the name is not like /dev/spidev0.0")
	}
	if _, err := host.Init(); err != nil {
		return nil, err
	}
	// Not through periph's registry, which misses a device that appears late.
	port, err := sysfs.NewSPI(bus, chipSelect)
	if err != nil {
		return nil, fmt.Errorf("%w; is SPI enabled in the device tree?", err)
	}
	pin, releasePin := claimPin(irq)
	release := func() error {
		releasePin()
		return port.Close()
	}
	conn, err := port.Connect(busSpeed, spi.Mode0, 8)
	if err != nil {
		return nil, errors.Join(err, release())
	}
	u, err := New(Wiring{Bus: conn, IRQ: pin, Sleep: sleepInKernel}, config)
	if err != nil {
		return nil, errors.Join(err, release())
	}
	u.release = release
	u.startReadingAhead()
	return u, nil
}

// claimPin returns nil if the pin cannot be had.
func claimPin(name string) (irq IRQ, release func()) {
	pin := gpioreg.ByName(name)
	if pin == nil {
		return nil, func() {}
	}
	if _, taken := claimed.LoadOrStore(name, true); taken {
		return nil, func() {}
	}
	release = func() {
		_ = pin.Halt() // only hastens a wait that ends by itself
		claimed.Delete(name)
	}
	// The chip's output is open-drain.
	if err := pin.In(gpio.PullUp, gpio.FallingEdge); err != nil {
		return nil, release
	}
	return pin, release
}
