package boot

import (
	"fmt"
	"time"

	"downlink/board/system/machine"
	"downlink/dds/core/health"
)

const (
	// settleTime is how long after boot the clock and the tunnel have to come right.
	settleTime = 45 * time.Second
	// hotCelsius is where a Pi begins to slow itself down.
	hotCelsius = 80
)

// alarms returns what an operator should know of the board. clash is the network's.
func (b *box) alarms(s *machine.State, clash string) (alarms []health.Alarm) {
	raise := func(when bool, subject, text string) {
		if when {
			alarms = append(alarms, health.Alarm{Part: health.PartSystem, Subject: subject, Text: text})
		}
	}
	settled := time.Since(b.watch.started) > settleTime
	raise(settled && !s.Clock.Trusted, "clock", `the clock may be wrong, and then passwords fail; "time" says why`)
	raise(s.Clock.Doubt != "", "clock doubt", s.Clock.Doubt)
	raise(s.Celsius >= hotCelsius, "temperature", "the processor is over "+machine.Degrees(hotCelsius)+"; give it shade or air")
	raise(clash != "", "name", clash)
	raise(settled && s.Tunnel.Address.IsValid() && !s.Tunnel.IsUp() && b.network.Settings().Tunnel.Endpoint != "",
		"tunnel", `the WireGuard peer does not answer; see "network"`)
	raise(s.DataFault != "", "card", `the data partition does not mount; see "help system"`)
	raise(s.DataFault == "" && (isReadOnly(dataMount) || b.card.data().hasErrors()), "card", `the data partition is damaged; "system repair" mends it`)
	if due := b.undoAt.Load(); due != nil {
		raise(true, "network", fmt.Sprintf(`a change of network is undone in %v, unless you type "network confirm"`, max(0, time.Until(*due)).Round(time.Second)))
	}
	// These are the archive's, so that they light the fault lamp and fail /health.
	switch disk := s.Disk; {
	case disk.Wanted && disk.Device == "":
		text := "the USB disk is missing, and with it the archive; until it is back, new messages are kept on the card"
		if disk.Problem != "" {
			text += " (" + disk.Problem + ")"
		}
		alarms = append(alarms, health.Alarm{Part: health.PartArchive, Subject: "disk", Text: text})
	case disk.Problem != "":
		raise(true, "disk", "USB disk: "+disk.Problem)
	}
	return alarms
}
