package serial

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"downlink/hw/serial/serialtest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openLine(t *testing.T, mode Mode) (far *os.File, port *Port) {
	t.Helper()
	far, path := serialtest.NewLine(t)
	port, err := Open(path, mode)
	must(t, err)
	t.Cleanup(func() { _ = port.Close() })
	return far, port
}

func checkEveryByte(t *testing.T, from io.Writer, to io.Reader) {
	t.Helper()
	want, got := make([]byte, 256), make([]byte, 256)
	for i := range want {
		want[i] = byte(i)
	}
	_, err := from.Write(want)
	must(t, err)
	if _, err := io.ReadFull(to, got); err != nil || !bytes.Equal(got, want) {
		t.Errorf("read %x, %v; want every byte in order", got, err)
	}
}

func TestEveryBytePassesBothWays(t *testing.T) {
	for _, flow := range []Flow{FlowNone, FlowRTSCTS, FlowXONXOFF} {
		t.Run(string(flow), func(t *testing.T) {
			far, port := openLine(t, Mode{Baud: 115200, Flow: flow})
			checkEveryByte(t, far, port)
			checkEveryByte(t, port, far)
		})
	}
}

func TestSettingsReachTheLine(t *testing.T) {
	_, port := openLine(t, Mode{Baud: 19200, StopBits: 2, Parity: ParityOdd, Flow: FlowRTSCTS})
	must(t, port.control(func(fd int) error {
		got, err := unix.IoctlGetTermios(fd, unix.TCGETS2)
		must(t, err)
		// A pty keeps every flag but the parity switch itself.
		const want uint32 = unix.CSTOPB | unix.PARODD | unix.CRTSCTS
		if got.Cflag&want != want || got.Ospeed != 19200 {
			t.Errorf("flags %#x at %d baud; want %#x set at 19200", got.Cflag, got.Ospeed, want)
		}
		return nil
	}))
}

func TestHighDescriptor(t *testing.T) {
	for range 1100 {
		f, err := os.Open(os.DevNull)
		must(t, err)
		t.Cleanup(func() { _ = f.Close() })
	}
	far, port := openLine(t, Mode{Baud: 9600})
	must(t, port.control(func(fd int) error {
		if fd < 1024 {
			t.Fatalf("the port has descriptor %d, so the test proves nothing", fd)
		}
		return nil
	}))
	checkEveryByte(t, far, port)
}

func TestReadSaysWhyItStopped(t *testing.T) {
	tests := []struct {
		name string
		stop func(far *os.File, port *Port) error
		want error
	}{
		{"unplugged", func(far *os.File, _ *Port) error { return far.Close() }, ErrGone},
		{"closed", func(_ *os.File, p *Port) error { return p.Close() }, os.ErrClosed},
		{"silent", func(_ *os.File, p *Port) error { return p.SetReadDeadline(time.Now()) }, os.ErrDeadlineExceeded},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			far, port := openLine(t, Mode{Baud: 9600})
			time.AfterFunc(10*time.Millisecond, func() { _ = tt.stop(far, port) })
			if _, err := port.Read(make([]byte, 1)); !errors.Is(err, tt.want) {
				t.Errorf("Read() = %v; want %v", err, tt.want)
			}
		})
	}
}

func TestCloseReleasesBlockedWrite(t *testing.T) {
	_, port := openLine(t, Mode{Baud: 9600})
	time.AfterFunc(20*time.Millisecond, func() { _ = port.Close() })
	if _, err := port.Write(make([]byte, 1<<20)); !errors.Is(err, os.ErrClosed) {
		t.Errorf("Write() = %v; want %v", err, os.ErrClosed)
	}
}

func TestOpenRefusals(t *testing.T) {
	_, held := openLine(t, Mode{Baud: 9600})
	tests := []struct {
		path string
		mode Mode
		want string
	}{
		{held.file.Name(), Mode{Baud: 300}, "in use"},
		{filepath.Join(t.TempDir(), "absent"), Mode{Baud: 300}, "plugged in"},
		{os.DevNull, Mode{Baud: 300}, "not a serial port"},
		{os.DevNull, Mode{}, "baud is 0"},
		{os.DevNull, Mode{Baud: 300, DataBits: 9}, "data bits are 9"},
		{os.DevNull, Mode{Baud: 300, Parity: "mark"}, `parity is "mark"`},
		{os.DevNull, Mode{Baud: 300, Flow: "dtr"}, `flow is "dtr"`},
	}
	for _, tt := range tests {
		if _, err := Open(tt.path, tt.mode); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("Open(%s, %+v) = %v; want an error with %q", tt.path, tt.mode, err, tt.want)
		}
	}
}

func TestListAndFind(t *testing.T) {
	root := t.TempDir()
	for path, value := range map[string]string{
		"sys/devices/1-1/idVendor": "0403", "sys/devices/1-1/serial": "A50285BI\n",
		"sys/devices/1-1/manufacturer": "FTDI\n", "sys/devices/1-1/product": "FT232R\x1b\n",
		"sys/devices/1-1/1-1:1.0/ttyUSB0/uevent": "",
		"sys/devices/1-2/idVendor":               "0403", "sys/devices/1-2/serial": "DUAL",
		"sys/devices/1-2/1-2:1.0/ttyUSB1/uevent": "", "sys/devices/1-2/1-2:1.1/ttyUSB2/uevent": "",
		"sys/devices/1-3.1/idVendor": "1a86", "sys/devices/1-3.1/1-3.1:1.0/ttyUSB3/port_number": "0\n",
		"sys/class/tty/ttyS0/type": "4\n", "sys/class/tty/ttyS1/type": "0\n", "sys/class/tty/tty1/uevent": "",
	} {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700))
		must(t, os.WriteFile(filepath.Join(root, path), []byte(value), 0o600))
	}
	for link, target := range map[string]string{
		"sys/class/tty/ttyUSB0/device": "sys/devices/1-1/1-1:1.0/ttyUSB0",
		"sys/class/tty/ttyUSB1/device": "sys/devices/1-2/1-2:1.0/ttyUSB1",
		"sys/class/tty/ttyUSB2/device": "sys/devices/1-2/1-2:1.1/ttyUSB2",
		"sys/class/tty/ttyS0/device":   "sys/devices",
		"sys/class/tty/ttyS1/device":   "sys/devices",
		"sys/class/tty/ttyUSB3/device": "sys/devices/1-3.1/1-3.1:1.0/ttyUSB3",
	} {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, link)), 0o700))
		must(t, os.Symlink(filepath.Join(root, target), filepath.Join(root, link)))
	}

	want := []Device{
		{Path: "/dev/ttyS0"},
		{Path: "/dev/ttyUSB0", Socket: "1-1", Serial: "A50285BI", Product: "FTDI FT232R"},
		{Path: "/dev/ttyUSB1", Serial: "DUAL:0", Socket: "1-2:0"},
		{Path: "/dev/ttyUSB2", Serial: "DUAL:1", Socket: "1-2:1"},
		{Path: "/dev/ttyUSB3", Socket: "1-3.1"},
	}
	if got, err := list(root); err != nil || !slices.Equal(got, want) {
		t.Errorf("list() = %+v, %v; want %+v", got, err, want)
	}
	for i, name := range []string{"/dev/ttyS0", "usb/A50285BI", "socket/1-2:0", "socket/1-2:1", "socket/1-3.1"} {
		if got := want[i].SteadyName(want); got != name {
			t.Errorf("%s is named %s; want %s", want[i].Path, got, name)
		}
	}
	if got, err := findSocket(root, "1-3.1"); got != "/dev/ttyUSB3" {
		t.Errorf("findSocket(1-3.1) = %q, %v; want /dev/ttyUSB3", got, err)
	}
	if _, err := findSocket(root, "1-4"); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), "1-3.1") {
		t.Errorf("findSocket(1-4) = %v; want an error that lists the sockets", err)
	}
	if got, err := find(root, "a50285bi"); got != "/dev/ttyUSB0" {
		t.Errorf("find(a50285bi) = %q, %v; want /dev/ttyUSB0", got, err)
	}
	if _, err := find(root, "DUAL"); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), "DUAL:1") {
		t.Errorf("find(DUAL) = %v; want an error that lists the ports", err)
	}
}
