package serial

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A Device is one serial port of this host.
type Device struct {
	Path    string // such as /dev/ttyUSB0
	Serial  string // the USB adapter's serial number, if it has one
	Socket  string // the USB socket that the adapter is in, such as 1-1.2
	Product string // the USB adapter's maker and model
}

// List returns the host's serial ports by name. It reads sysfs, so it needs no
// udev and opens no port.
func List() ([]Device, error) { return list("/") }

func findSocket(root, socket string) (string, error) {
	devices, err := list(root)
	if err != nil {
		return "", err
	}
	var used []string
	for _, d := range devices {
		if d.Socket == socket {
			return d.Path, nil
		}
		if d.Socket != "" {
			used = append(used, d.Socket)
		}
	}
	return "", fmt.Errorf("serial adapter in USB socket %q: %w; there are adapters in %q", socket, os.ErrNotExist, used)
}

// Resolve returns the path of a port that is named as usb/NUMBER, as socket/SOCKET or by its path.
func Resolve(name string) (string, error) {
	if number, ok := strings.CutPrefix(name, "usb/"); ok {
		return find("/", number)
	}
	if socket, ok := strings.CutPrefix(name, "socket/"); ok {
		return findSocket("/", socket)
	}
	return name, nil
}

// SteadyName returns a name for Resolve that still means this port after it has been replugged.
func (d Device) SteadyName(all []Device) string {
	// Cheap adapters all leave the factory with one short number, such as 0001.
	const shortestOwn = 6
	shared := slices.ContainsFunc(all, func(other Device) bool { return other.Path != d.Path && other.Serial == d.Serial })
	switch number, _, _ := strings.Cut(d.Serial, ":"); {
	case len(number) >= shortestOwn && !shared:
		return "usb/" + d.Serial
	case d.Socket != "":
		return "socket/" + d.Socket
	}
	return d.Path
}

// find matches a serial number in either case. The ports of a multi-port adapter share a
// number and a socket; they are NUMBER:0, NUMBER:1 and so on.
func find(root, number string) (string, error) {
	devices, err := list(root)
	if err != nil {
		return "", err
	}
	var paths, present []string
	for _, d := range devices {
		if d.Serial == "" {
			continue
		}
		present = append(present, d.Serial)
		if strings.EqualFold(d.Serial, number) {
			paths = append(paths, d.Path)
		}
	}
	switch len(paths) {
	case 0:
		return "", fmt.Errorf("USB serial adapter %q: %w; those plugged in are %q", number, os.ErrNotExist, present)
	case 1:
		return paths[0], nil
	}
	return "", fmt.Errorf("USB serial number %q is shared by %s; name the port by its socket", number, strings.Join(paths, " and "))
}

func list(root string) ([]Device, error) {
	class := filepath.Join(root, "sys/class/tty")
	entries, err := os.ReadDir(class)
	if err != nil {
		return nil, fmt.Errorf("list serial ports: %w", err)
	}
	var devices []Device
	for _, entry := range entries {
		name := entry.Name()
		hardware, err := filepath.EvalSymlinks(filepath.Join(class, name, "device"))
		// Virtual terminals have no device; type 0 is a UART slot with no chip.
		if err != nil || attribute(filepath.Join(class, name), "type") == "0" {
			continue
		}
		d := Device{Path: "/dev/" + name}
		d.describeUSB(hardware)
		devices = append(devices, d)
	}
	return devices, nil
}

// describeUSB climbs from a port's directory in sysfs to its USB device.
func (d *Device) describeUSB(dir string) {
	// An adapter's ports are either several interfaces, or numbered within one.
	port, _ := strconv.Atoi(attribute(dir, "port_number"))
	usbInterface := ""
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if attribute(dir, "idVendor") == "" {
			usbInterface = dir
			continue
		}
		suffix := ""
		if portCount(dir) > 1 {
			// An interface's directory is named like 1-1.2:1.0; its number comes last.
			number, _ := strconv.Atoi(strings.TrimPrefix(filepath.Ext(usbInterface), "."))
			suffix = fmt.Sprint(":", number+port)
		}
		if number := attribute(dir, "serial"); number != "" {
			d.Serial = number + suffix
		}
		d.Socket = filepath.Base(dir) + suffix
		d.Product = strings.TrimSpace(attribute(dir, "manufacturer") + " " + attribute(dir, "product"))
		return
	}
}

func portCount(usbDevice string) int {
	ports, _ := filepath.Glob(filepath.Join(usbDevice, "*:*", "tty*")) // the pattern is well formed
	return len(ports)
}

// attribute returns a sysfs value, or "" if there is none. A USB device
// chooses its own strings, so control characters are dropped.
func attribute(dir, name string) string {
	value, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		return ""
	}
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, string(value)))
}
