package config

// DCAP holds the settings of the DCAP server.
type DCAP struct{ Port }

// DoDWAN holds the settings of the DoDWAN server.
type DoDWAN struct{ Port }

// Fleet says how boxes hear each other's beacons.
type Fleet struct{}

func (c *Config) checkFleet() error { return nil }

// Forward says what is published to a JetStream cluster.
type Forward struct{}

func (Forward) check() error { return nil }
