// Package config reads a box's settings from TOML. It is exported only for
// wiring; the keys, which docs/configuration.md lists, stay compatible.
package config

import (
	"errors"
	"fmt"
	"os"
	"time"

	"downlink/archive"
	"downlink/board/monitor/panel"
	"downlink/dds/core/listener"
)

// DefaultData is the data directory when none is named.
const DefaultData = "/var/lib/downlink"

// FileName is the configuration in the data directory, which is read when no
// other file is named.
const FileName = "downlink.toml"

// Format is the version of the keys that this firmware reads.
const Format = 1

// Config is all the settings of a box.
type Config struct {
	Format int    `toml:"format"`
	Name   string `toml:"name"`
	Data   string `toml:"data"`

	Size  Size          `toml:"size"`
	Flush Duration      `toml:"flush"`
	Keep  DurationOrOff `toml:"keep"`

	Inputs List[Input] `toml:"input"`
	// Silence is how long all inputs may be silent before clients are told.
	Silence DurationOrOff `toml:"silence"`

	DDS         Address `toml:"dds"`
	DDSTLS      Address `toml:"dds-tls"`
	DataLink    Address `toml:"datalink"`
	DataLinkTLS Address `toml:"datalink-tls"`
	HTTP        Address `toml:"http"`
	HTTPS       Address `toml:"https"`
	DAMSNT      Address `toml:"damsnt"`
	DCAP        Address `toml:"dcap"`
	DoDWAN      Address `toml:"dodwan"`
	DoDWANWS    Address `toml:"dodwan-ws"`
	DX          Address `toml:"dx"`

	// ClientMemory is zero unless it is set; see MemoryForClients.
	ClientMemory Size `toml:"client-memory"`

	Logins []Login    `toml:"login"`
	Allow  Allow      `toml:"allow"`
	TLS    TLS        `toml:"tls"`
	Server Servers    `toml:"server"`
	LEDs   panel.Pins `toml:"leds"`

	Watch   Watch   `toml:"watch"`
	Fleet   Fleet   `toml:"fleet"`
	Forward Forward `toml:"forward"`
	System  System  `toml:"system"`
}

// Allow says who may use the protocols that have no log-in.
type Allow struct {
	Read  AllowList `toml:"read"`
	Write AllowList `toml:"write"`
}

// TLS names a certificate to use in place of the box's own.
type TLS struct {
	Certificate string `toml:"certificate"`
	Key         string `toml:"key"`
}

// Servers holds what each protocol needs besides its address.
type Servers struct {
	DDS      DDS      `toml:"dds"`
	DataLink DataLink `toml:"datalink"`
	DAMSNT   Port     `toml:"damsnt"`
	HTTP     Port     `toml:"http"`
	DCAP     DCAP     `toml:"dcap"`
	DoDWAN   DoDWAN   `toml:"dodwan"`
}

// A Port holds the settings that every protocol has. What is left out is
// taken from Allow, or from the protocol's own defaults.
type Port struct {
	Read       AllowList `toml:"read"`
	Write      AllowList `toml:"write"`
	MaxClients Count     `toml:"max-clients"`
}

// Over returns a protocol's default policy with p's settings in force.
func (p Port) Over(policy listener.Policy) listener.Policy {
	policy.Read, policy.Write = p.Read.or(policy.Read), p.Write.or(policy.Write)
	if p.MaxClients != 0 {
		policy.MaxConns = int(p.MaxClients)
	}
	return policy
}

// Policy returns the policy of a protocol that has no log-in, given its defaults.
func (c *Config) Policy(p Port, defaults listener.Policy) listener.Policy {
	return p.Over(Port{Read: c.Allow.Read, Write: c.Allow.Write}.Over(defaults))
}

// DDS holds the settings of the DDS server.
type DDS struct {
	Port
	RequireTLS    Switch   `toml:"require-tls"`
	RequireSHA256 Switch   `toml:"require-sha256"`
	Idle          Duration `toml:"idle"`
}

// Default returns the settings of a box with no configuration.
func Default() Config {
	name, _ := os.Hostname() // a box without one is just "downlink"
	if name == "" || name == "(none)" {
		name = "downlink"
	}
	return Config{
		Format: Format, Name: name, Data: DefaultData,
		Flush: Duration(archive.DefaultFlush), Keep: DurationOrOff(archive.DefaultKeep), Silence: DurationOrOff(90 * time.Second),
		DDS: ":16003", DataLink: ":16000", HTTP: ":8080",
		Watch: Watch{Grace: Duration(5 * time.Minute), Fade: 4},
	}
}

// check finds the faults that lie between keys.
func (c *Config) check() error {
	const maxName = 64
	switch {
	case c.Name == "" || len(c.Name) > maxName:
		return fmt.Errorf("name: must have 1 to %d bytes", maxName)
	case c.Data == "":
		return errors.New("data: names no directory")
	case (c.TLS.Certificate == "") != (c.TLS.Key == ""):
		return errors.New("tls: certificate and key go together")
	case time.Duration(c.Flush) > time.Hour:
		return errors.New("flush: is over the limit of 1h")
	}
	return errors.Join(c.checkInputs(), c.checkClientMemory(), c.Server.DataLink.check(), c.Watch.check(), c.checkFleet(), c.Forward.check(), c.System.check())
}

// ArchivePolicy returns the archive's share of the settings.
func (c *Config) ArchivePolicy() archive.Policy {
	policy := archive.Policy{
		Flush: time.Duration(c.Flush), FlushEach: c.Flush == 0, Keep: time.Duration(c.Keep),
		ClientStreams: int(c.Server.DataLink.MaxStreams),
	}
	if c.Keep == 0 {
		policy.Keep = -1
	}
	return policy
}
