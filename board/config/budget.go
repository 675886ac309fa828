package config

import (
	"errors"

	"downlink/dds/core/budget"
)

const minClientMemory = 8 << 20

// MemoryForClients returns what the budget allows for connections and searches. Unless the
// configuration says otherwise, it grows to hold every connection that max-clients asks for.
func (c *Config) MemoryForClients() int64 {
	if c.ClientMemory != 0 {
		return int64(c.ClientMemory)
	}
	const leastDefault = 500 // connections on a port
	memory, s := int64(budget.DefaultMemory), &c.Server
	for _, port := range []Port{s.DDS.Port, s.DataLink.Port, s.DAMSNT, s.HTTP, s.DCAP.Port, s.DoDWAN.Port} {
		memory += max(int64(port.MaxClients)-leastDefault, 0) * (budget.ConnMemory + budget.TLSMemory)
	}
	return memory
}

func (c *Config) checkClientMemory() error {
	if c.ClientMemory != 0 && c.ClientMemory < minClientMemory {
		return errors.New("client-memory: must be at least 8MiB")
	}
	return nil
}
