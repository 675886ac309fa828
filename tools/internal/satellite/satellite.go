// Package satellite makes the history that a box gathers in service, for measurements.
package satellite

import (
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/drivers/simulated"
)

// ListSize is the length of an agency's list.
const ListSize = 130

// List returns the addresses of an agency's platforms.
func List() []dcp.Address {
	list := make([]dcp.Address, ListSize)
	for i := range list {
		list[i] = simulated.Address(i * (simulated.Platforms / ListSize))
	}
	return list
}

// A History is so many messages of the whole satellite, at its real rate and ending now.
type History struct {
	generator *simulated.Generator
	next      time.Time
}

const between = time.Second / simulated.RealRate

// New returns a History.
func New(messages int) *History {
	return &History{simulated.New(1), time.Now().Add(-time.Duration(messages) * between)}
}

// Next returns the next message.
func (h *History) Next() dcp.Message {
	h.next = h.next.Add(between)
	m := h.generator.Next(h.next)
	m.Header.SetSource("DR")
	return m
}

// Store puts the next messages into an archive, each arriving at its own time, and shows them to note.
func (h *History) Store(a *archive.Archive, count int, note func(*dcp.Message)) error {
	batch := make([]dcp.Message, 0, 1000)
	for ; count > 0; count -= len(batch) {
		batch = batch[:min(count, cap(batch))]
		for i := range batch {
			batch[i] = h.Next()
			note(&batch[i])
		}
		if _, err := a.AppendHistory(batch); err != nil {
			return err
		}
	}
	return nil
}
