package admin

import (
	"context"
	"fmt"
	"io"
	"strings"

	"downlink/board/input"
	"downlink/dds/core/health"
	"downlink/drivers/feed/formats"
	"downlink/hw/serial"
)

// FeedFormats names, for help, the formats that a feed or a file may be in.
func FeedFormats() string { return formats.Titles() }

// ListPorts writes the serial ports of this machine.
func ListPorts(w io.Writer) error {
	ports, err := serial.List()
	if err == nil && len(ports) == 0 {
		fmt.Fprintln(w, "No serial ports found.")
	}
	for _, port := range ports {
		line := port.Path + "  " + port.Product
		if port.Serial != "" {
			line += "  serial number " + port.Serial
		}
		if port.Socket != "" {
			line += "  socket " + port.Socket
		}
		fmt.Fprintln(w, health.Printable(strings.TrimSpace(line)))
	}
	return err
}

// Probe listens to a serial port, without writing to it, and returns the input that
// reads what it hears. It says on progress which speed it is trying.
func Probe(ctx context.Context, path string, bauds []int, progress io.Writer) (string, error) {
	return input.Probe(ctx, path, input.ProbeOptions{Bauds: bauds, Trying: func(baud int) {
		fmt.Fprintf(progress, "listening at %d baud\n", baud)
	}})
}
