package config

import (
	"errors"
	"fmt"
	"time"

	"downlink/archive"
)

// DataLink holds the settings of the DataLink server.
type DataLink struct {
	Port
	MaxStreams Count     `toml:"max-streams"`
	MaxPacket  ByteCount `toml:"max-packet"`
	Stall      Duration  `toml:"stall"`
	// Writers are the users, besides administrators, who may write after AUTH.
	Writers Words[string] `toml:"writers"`
}

func (d DataLink) check() error {
	const minPacket = 512
	if d.MaxPacket != 0 && (d.MaxPacket < minPacket || d.MaxPacket > archive.MaxPacket) {
		return fmt.Errorf("server.datalink.max-packet: must be from %d to %d bytes", minPacket, archive.MaxPacket)
	}
	if d.Stall != 0 && time.Duration(d.Stall) < time.Second {
		return errors.New("server.datalink.stall: must be at least 1s")
	}
	return nil
}
