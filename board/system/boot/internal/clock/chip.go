package clock

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const chipDevice = "/dev/rtc0"

// attachChip has the kernel look for a DS3231 on the I2C pins of a Pi's header. If none answers,
// no device appears.
func attachChip() {
	const headerBus = "7e804000"
	buses, _ := filepath.Glob("/sys/bus/i2c/devices/i2c-*") // the pattern is sound
	for _, bus := range buses {
		if name, _ := os.ReadFile(bus + "/name"); strings.Contains(string(name), headerBus) {
			_ = os.WriteFile(bus+"/new_device", []byte("ds3231 0x68"), 0)
		}
	}
}

func hasChip() bool { return unix.Access(chipDevice, unix.F_OK) == nil }

func (k *Keeper) followChip() error {
	chip, err := os.Open(chipDevice)
	if err != nil {
		return err
	}
	t, err := unix.IoctlGetRTCTime(int(chip.Fd()))
	chip.Close()
	if err != nil {
		return fmt.Errorf("the clock chip has no time; check its battery: %w", err)
	}
	now := time.Date(1900+int(t.Year), time.Month(t.Mon+1), int(t.Mday), int(t.Hour), int(t.Min), int(t.Sec), 0, time.UTC)
	k.mu.Lock()
	least := k.leastChipTime
	k.mu.Unlock()
	if now.Before(least) {
		return errors.New("the clock chip is behind a time that has already been; check its battery")
	}
	return k.follow(now, "the clock chip", leastCoarseStep)
}

func (k *Keeper) setChip() {
	chip, err := os.Open(chipDevice)
	if err != nil {
		return // most boards have none
	}
	defer chip.Close()
	now := time.Now().UTC().Round(time.Second)
	err = unix.IoctlSetRTCTime(int(chip.Fd()), &unix.RTCTime{
		Year: int32(now.Year() - 1900), Mon: int32(now.Month() - 1), Mday: int32(now.Day()), Wday: int32(now.Weekday()),
		Hour: int32(now.Hour()), Min: int32(now.Minute()), Sec: int32(now.Second()),
	})
	if err != nil {
		k.log.Info("cannot set the clock chip", "error", err)
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.leastChipTime = now.Add(-mostDrift)
}
