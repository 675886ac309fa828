package board

import (
	"fmt"
	"time"

	"downlink/board/admin"
	"downlink/board/monitor/panel"
	"downlink/dds/core/health"
)

// Snapshot returns the box's health.
func (b *Box) Snapshot() health.Snapshot {
	s := admin.NewSnapshot(b.settings.Load().Name)
	// By the time that has passed, in case the clock was set after the start.
	s.Running, s.Started = true, s.Time.Add(-time.Since(b.started))
	admin.DescribeArchive(&s, b.site.Archive.Stats())

	s.Inputs = append(s.Inputs, b.inputs.Health()...)
	for _, in := range s.Inputs {
		if in.Alarm {
			s.Alarms = append(s.Alarms, health.Alarm{Part: health.PartInput, Subject: in.Name, Text: silenceOf(in, s.Time)})
		}
	}
	if fault := b.configFault.Load(); fault != nil {
		s.Alarms = append(s.Alarms, health.Alarm{Part: health.PartConfig, Text: "an earlier configuration is in force: " + (*fault).Error()})
	}

	b.portsMu.Lock()
	s.Servers = append(s.Servers, b.ports...)
	b.portsMu.Unlock()
	for _, client := range b.clients.Clients() {
		if client.Position != 0 {
			client.Lag = b.site.Archive.Behind(client.Position)
		}
		s.Clients = append(s.Clients, client)
	}
	for _, service := range b.services {
		if r, ok := service.(reporter); ok {
			r.report(&s)
		}
	}
	s.Panel = panel.Of(&s)
	return s
}

func silenceOf(in health.Input, now time.Time) string {
	text := in.Name + " has given no message"
	if !in.LastMessage.IsZero() {
		text += " for " + admin.Age(in.LastMessage, now)
	}
	if in.State == health.Down {
		return fmt.Sprintf("%s, and is down: %s", text, in.Detail)
	}
	return text
}
