package serial

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"
)

// A Device is one serial port of this host.
type Device struct {
	Path    string // such as /dev/ttyUSB0
	ByID    string // its link under /dev/serial/by-id, where udev made one
	Serial  string // the USB adapter's serial number, if it has one
	Product string // the USB adapter's maker and model
}

// List returns the host's serial ports by name. It reads sysfs, so it needs no
// udev and opens no port.
func List() ([]Device, error) { return list("/") }

// Find returns the path of the USB adapter with the given serial number, in
// either case. The ports of a multi-port adapter share a number; they are
// NUMBER:0, NUMBER:1 and so on, by USB interface.
func Find(number string) (string, error) { return find("/", number) }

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
	return "", fmt.Errorf("USB serial number %q is shared by %s; name the port by its path", number, strings.Join(paths, " and "))
}

func list(root string) ([]Device, error) {
	class := filepath.Join(root, "sys/class/tty")
	entries, err := os.ReadDir(class)
	if err != nil {
		return nil, fmt.Errorf("list serial ports: %w", err)
	}
	links := linksByID(root)
	var devices []Device
	for _, entry := range entries {
		name := entry.Name()
		hardware, err := filepath.EvalSymlinks(filepath.Join(class, name, "device"))
		// Virtual terminals have no device; type 0 is a UART slot with no chip.
		if err != nil || attribute(filepath.Join(class, name), "type") == "0" {
			continue
		}
		d := Device{Path: "/dev/" + name, ByID: links[name]}
		d.Serial, d.Product = describeUSB(hardware)
		devices = append(devices, d)
	}
	return devices, nil
}

// describeUSB climbs from a port's directory in sysfs to its USB device.
func describeUSB(dir string) (number, product string) {
	usbInterface := ""
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if attribute(dir, "idVendor") == "" {
			usbInterface = dir
			continue
		}
		number = attribute(dir, "serial")
		if number != "" && portCount(dir) > 1 {
			// An interface's directory is named like 1-1.2:1.0; its number comes last.
			number += ":" + strings.TrimPrefix(filepath.Ext(usbInterface), ".")
		}
		return number, strings.TrimSpace(attribute(dir, "manufacturer") + " " + attribute(dir, "product"))
	}
	return "", ""
}

func portCount(usbDevice string) int {
	ports, _ := filepath.Glob(filepath.Join(usbDevice, "*:*", "tty*")) // the pattern is well formed
	return len(ports)
}

// linksByID maps a port's name, such as ttyUSB0, to its by-id link.
func linksByID(root string) map[string]string {
	const dir = "/dev/serial/by-id"
	links := map[string]string{}
	entries, _ := os.ReadDir(filepath.Join(root, dir)) // absent without udev
	for _, entry := range entries {
		if target, err := os.Readlink(filepath.Join(root, dir, entry.Name())); err == nil {
			links[filepath.Base(target)] = filepath.Join(dir, entry.Name())
		}
	}
	return links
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
