// Package boot is init on a flashed box. It mounts the card, keeps the network and
// the clock, supervises the service and the console, and judges an update on
// trial. It is exported only for wiring; docs/reference/install.md describes it.
//
// Everything that touches the machine hangs off Main, which refuses to run
// unless the boot script's kernel started this process.
package boot

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"downlink/archive/disk"
	"downlink/board/admin"
	"downlink/board/system/boot/internal/clock"
	"downlink/board/system/boot/internal/network"
	"downlink/board/system/machine"
	"downlink/board/system/profile"
	"downlink/board/system/update"
	"downlink/dds/core/health"
)

// Paths on a flashed box.
const (
	program    = "/init"
	dataMount  = "/data"
	dataDir    = dataMount + "/downlink"
	stateDir   = dataMount + "/system" // init's own, and so in no backup
	socketPath = "/run/init.sock"
)

// box is init's state.
type box struct {
	system profile.System
	slot   update.Slot
	events health.Events
	log    *slog.Logger

	card    *card
	network *network.Manager
	clock   *clock.Keeper
	watch   watch

	service, console *child
	passwordReset    atomic.Bool
	writingSlots     sync.Mutex
	// ending takes Reboot or PowerOff.
	ending chan machine.Action
}

// IsInit reports whether this process is init on a flashed box. Being process 1
// is not enough, since that is also true in a container.
func IsInit() bool {
	_, err := os.Stat(profile.SystemFile)
	return os.Getpid() == 1 && os.Args[0] == program && os.Getenv(profile.SlotVariable) != "" && err == nil
}

// Main runs the box until it reboots or powers off. It returns only with an error.
func Main() error {
	if !IsInit() {
		return errors.New("this process is not the init of a flashed box")
	}
	b := &box{ending: make(chan machine.Action, 1)}
	if os.Getenv(profile.SlotVariable) != b.slot.String() {
		b.slot = b.slot.Other()
	}
	// Only warnings reach the serial line, which is the console's.
	b.log = slog.New(b.events.Handler(slog.NewTextHandler(serialLine{}, &slog.HandlerOptions{Level: slog.LevelWarn})))
	fmt.Printf("\nDownlink %s is starting from slot %v.\n", admin.Version(), b.slot)

	if err := b.start(); err != nil {
		b.log.Error("the box cannot start, and will try again; nothing on the card was erased", "error", err)
		time.Sleep(30 * time.Second)
		unix.Sync()
		return unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART)
	}
	return b.shutDown(<-b.ending)
}

// serialLine returns the carriage after each log line, since the console has the line raw.
type serialLine struct{}

func (serialLine) Write(line []byte) (int, error) {
	_, err := fmt.Fprintf(os.Stderr, "%s\r", line)
	return len(line), err
}

func readSystem() (system profile.System, err error) {
	text, err := os.ReadFile(profile.SystemFile)
	if err != nil {
		return system, err
	}
	return system, json.Unmarshal(text, &system)
}

// start fails for what a box cannot work without, and logs the rest.
func (b *box) start() (err error) {
	b.system, err = readSystem()
	if err != nil {
		return err
	}
	if err = mountSystem(); err != nil {
		return err
	}
	b.tolerate("set up the kernel", tuneKernel())
	b.tolerate("reserve the console's port", reserveConsole(b.system.Board))
	b.tolerate("load drivers", loadModules(b.system.Modules))
	b.tolerate("start the watchdog", b.watch.start(b.log))
	b.card, err = findCard()
	if err != nil {
		return err
	}
	b.tolerate("extend the data partition", b.card.extendData())
	if err = b.card.mountData(); err != nil {
		return err
	}
	b.tolerate("grow the data file system", b.card.growData())
	b.clock, err = clock.Start(disk.At(stateDir), b.system.Built, b.log)
	if err != nil {
		return err
	}
	b.network, err = network.New(b.log)
	if err != nil {
		return err
	}
	go b.clock.Run(func() []string { return b.network.State().TimeServers })
	b.audit(fmt.Sprintf("booted %s from slot %v", admin.Version(), b.slot))
	b.tolerate("read the boot partition", b.takeBootFiles())

	b.service, b.console = newService(b.log), newConsole(b.log)
	if err = machine.Serve(socketPath, b); err != nil {
		return err
	}
	go b.service.supervise()
	go b.console.supervise()
	go b.watch.follow(b.service)
	go func() { b.tolerate("settle the update", b.settleUpdate()) }()
	return nil
}

func (b *box) tolerate(what string, err error) {
	if err != nil {
		b.log.Warn("cannot "+what, "error", err)
	}
}

// end asks for a reboot or a power-off. The first request wins.
func (b *box) end(how machine.Action) {
	select {
	case b.ending <- how:
	default:
	}
}

func (b *box) shutDown(how machine.Action) error {
	b.console.stop()
	fmt.Print("\r\nStopping.\r\n")
	b.service.stop()
	b.clock.Save()
	unix.Sync()
	b.tolerate("unmount the data partition", unix.Unmount(dataMount, 0))
	if how == machine.PowerOff {
		fmt.Print("It is safe to remove the power.\r\n")
		return unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF)
	}
	return unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART)
}
