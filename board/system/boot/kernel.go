package boot

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"downlink/board/system/profile"
	"downlink/dds/core/health"
)

const inert = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC

func mount(source, target, kind string, flags uintptr, options string) error {
	if err := unix.Mount(source, target, kind, flags, options); err != nil {
		return fmt.Errorf("mount %s on %s: %w", source, target, err)
	}
	return nil
}

// mountSystem mounts the kernel's own file systems.
func mountSystem() error {
	return errors.Join(
		mount("devtmpfs", "/dev", "devtmpfs", unix.MS_NOSUID|unix.MS_NOEXEC, ""),
		mount("proc", "/proc", "proc", inert, ""),
		mount("sysfs", "/sys", "sysfs", inert, ""),
		mount("tmpfs", "/run", "tmpfs", inert, "size=4m,mode=0755"),
	)
}

func sealRoot() error { return mount("rootfs", "/", "", unix.MS_REMOUNT|unix.MS_RDONLY, "") }

func tuneKernel() (err error) {
	for _, setting := range []struct{ name, value string }{
		// A server may name the box's address before DHCP has given it.
		{"net/ipv4/ip_nonlocal_bind", "1"},
		// With the cable out, a modem takes over.
		{"net/ipv4/conf/all/ignore_routes_with_linkdown", "1"},
		// A break on the serial line must not reach the kernel's magic keys.
		{"kernel/sysrq", "0"},
	} {
		err = errors.Join(err, os.WriteFile("/proc/sys/"+setting.name, []byte(setting.value), 0))
	}
	return err
}

// reserveConsole takes the lock that inputs and probes respect, and holds it for
// good, so that naming the wrong port cannot change the console's speed.
func reserveConsole(board string) error {
	p, err := profile.Named(board)
	if err != nil {
		return err
	}
	fd, err := unix.Open("/dev/"+p.Console, unix.O_RDONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return unix.Flock(fd, unix.LOCK_EX)
}

// loadModules removes each file once it is loaded, since the root is in memory.
func loadModules(paths []string) (failures error) {
	for _, path := range paths {
		f, err := os.Open(path)
		if err == nil {
			err = errors.Join(unix.FinitModule(int(f.Fd()), "", 0), f.Close(), os.Remove(path))
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", path, err))
		}
	}
	return failures
}

// kernelLog returns the kernel's messages, oldest first.
func kernelLog() ([]string, error) {
	size, err := unix.Klogctl(unix.SYSLOG_ACTION_SIZE_BUFFER, nil)
	if err != nil {
		return nil, err
	}
	text := make([]byte, size)
	n, err := unix.Klogctl(unix.SYSLOG_ACTION_READ_ALL, text)
	if err != nil {
		return nil, err
	}
	var lines []string
	for line := range strings.Lines(string(text[:n])) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ">") // after the priority
		lines = append(lines, health.Printable(rest))
	}
	return lines, nil
}

// showKernelLog puts its end on the serial line, for a box that has no console to ask with.
func showKernelLog() {
	lines, _ := kernelLog() // there is nobody left to tell
	fmt.Printf("The kernel's last lines:\n%s\n", strings.Join(lastOf(lines, 20), "\n"))
}

func lastOf[T any](items []T, n int) []T { return items[max(0, len(items)-n):] }

// numberIn returns what a file in sysfs holds, or 0.
func numberIn(path string) int64 {
	text, _ := os.ReadFile(path)
	n, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	return n
}

// memory returns zeros if the kernel does not say.
func memory() (total, available int64) {
	text, _ := os.ReadFile("/proc/meminfo")
	for line := range strings.Lines(string(text)) {
		// Each line matches at most one of these.
		_, _ = fmt.Sscanf(line, "MemTotal: %d", &total)
		_, _ = fmt.Sscanf(line, "MemAvailable: %d", &available)
	}
	return total << 10, available << 10
}
