package config

// DataLink holds the settings of the DataLink server.
type DataLink struct {
	Port
	MaxStreams Count `toml:"max-streams"`
}

func (DataLink) check() error { return nil }
