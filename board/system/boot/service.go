package boot

import (
	"fmt"
	"runtime/debug"

	"downlink/archive"
	"downlink/board/config"
	"downlink/board/system/boot/internal/network"
	"downlink/board/system/internal/mdns"
	"downlink/board/system/profile"
	"downlink/dds/core/setting"
)

// Sub-commands for init's use, which take their settings from ServiceSource.
const (
	ServiceCommand = "box-service"
	// RescueCommand offers SSH while the service is down.
	RescueCommand = "box-rescue"
)

// ServiceSource returns where the service of a flashed box gets its settings, with defaults that
// suit its board and card.
func ServiceSource() (source config.Source, err error) {
	system, err := readSystem()
	if err != nil {
		return source, fmt.Errorf("this is not a flashed box: %w", err)
	}
	p, err := profile.Named(system.Board)
	if err != nil {
		return source, err
	}
	space, _, err := spaceOf(dataMount)
	if err != nil {
		return source, err
	}
	// There is no swap, so the collector must work harder before memory runs out.
	if total, _ := memory(); total > 0 {
		debug.SetMemoryLimit(total / 2)
	}
	mdns.UseInResolver()
	source.NoEditor = true
	source.Flags = []config.Edit{config.Set("data", dataDir)}
	source.Defaults = []config.Edit{
		config.Set("name", network.DefaultName), config.Set("size", fmt.Sprintf("%dKiB", archiveSizeFor(space)>>10)),
		config.Set("leds.alive", p.LEDs.Alive), config.Set("leds.link", p.LEDs.Link), config.Set("leds.messages", p.LEDs.Messages),
		config.Set("leds.clients", p.LEDs.Clients), config.Set("leds.fault", p.LEDs.Fault),
	}
	return source, nil
}

// archiveSizeFor leaves a quarter of the data partition free, for the box's other
// files and for the file system to place segments in one piece.
func archiveSizeFor(space int64) setting.Size {
	return setting.Size(min(space/4*3&^(1<<20-1), archive.MaxSize))
}
