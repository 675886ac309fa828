// Package machine is how the service and the console of a flashed box reach its
// init, which alone sets the network, the clock and the system slots. It is
// exported only for wiring.
package machine

import (
	"context"
	"io"
	"net/netip"
	"time"

	"downlink/dds/core/health"
)

// A Machine is the operating system of a flashed box.
type Machine interface {
	State(ctx context.Context) (State, error)
	// Log returns what init has said, and the last words of crashed programs.
	Log(ctx context.Context) ([]health.Event, error)
	// Configure returns at once; State shows what comes of it.
	Configure(ctx context.Context, s Settings) error
	SetClock(ctx context.Context, now time.Time) error
	// Install writes an update to the spare slot, and returns its version.
	Install(ctx context.Context, file io.Reader) (version string, err error)
	// Do starts an action, a moment after it has returned.
	Do(ctx context.Context, action Action) error
}

// An Action changes what is running.
type Action string

// The actions.
const (
	Reboot         Action = "reboot"
	PowerOff       Action = "poweroff"
	RestartService Action = "restart"
	// EndPasswordReset closes the opening that the card's holder asked for.
	EndPasswordReset Action = "end-password-reset"
)

// BootFolder is where a box shows its boot partition, read-only.
const BootFolder = "/boot"

// Settings are init's share of the configuration.
type Settings struct {
	Name string
	// Address is zero for DHCP.
	Address     netip.Prefix
	Gateway     netip.Addr
	DNS         []netip.Addr
	TimeServers []string
}

// State describes a running box.
type State struct {
	Board string
	Slots [2]Slot
	// PasswordReset lets the serial console set a password without a log-in.
	PasswordReset bool
	Watchdog      bool
	Restarts      int // of the service, since boot
	Network       Network
	Clock         Clock
	Card          Card
	// Devices are the SPI ports and GPIO chips that the kernel found.
	Devices []string
	// Memory is the kernel's total, and MemoryFree what could still be had.
	Memory, MemoryFree int64
}

// A Slot holds one system.
type Slot struct{ Name, Version, State string }

// Network describes the wired interface.
type Network struct {
	Interface, MAC string
	Carrier, DHCP  bool
	Address        netip.Prefix
	Gateway        netip.Addr
	DNS            []netip.Addr
	// TimeServers are those of the settings, or else of the lease.
	TimeServers []string
	Problem     string
}

// Clock says where the time came from.
type Clock struct {
	Source  string
	Set     time.Time
	Problem string
}

// Card describes the disk. Its counts are the kernel's, since boot.
type Card struct {
	Device           string
	DataSize, Free   int64
	Written, Flushes int64
}
