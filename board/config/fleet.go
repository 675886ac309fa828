package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"downlink/dds/core/secret"
	"downlink/dds/serve/dx"
	"downlink/hw/serial"
)

// Fleet says how boxes hear each other's beacons.
type Fleet struct {
	Secret   secret.Text     `toml:"secret"`
	Links    List[FleetLink] `toml:"links"`
	Callsign string          `toml:"callsign"`
	Interval Duration        `toml:"interval"`
	Silence  Duration        `toml:"silence"`
	Retired  Words[string]   `toml:"retired"`
	// Read is who may connect or send datagrams. The default is that of Allow.
	Read AllowList `toml:"read"`
}

func (c *Config) checkFleet() error {
	const minSecret, maxLinks = 16, 64
	const minInterval, maxInterval = Duration(100 * time.Millisecond), Duration(24 * time.Hour)
	f := &c.Fleet
	switch {
	case (f.Secret.IsSet() || len(f.Links) > 0) && len(f.Secret.Reveal()) < minSecret:
		return fmt.Errorf("fleet.secret: must have at least %d bytes, and be the same on every box", minSecret)
	case len(f.Links) > maxLinks:
		return fmt.Errorf("fleet.links: the limit is %d", maxLinks)
	case f.Interval != 0 && (f.Interval < minInterval || f.Interval > maxInterval):
		return errors.New("fleet.interval: must be from 100ms to 24h")
	case f.Silence != 0 && time.Duration(f.Silence) < 2*cmp.Or(time.Duration(f.Interval), dx.DefaultInterval):
		return errors.New("fleet.silence: must be at least twice the interval")
	case dx.Callsign(f.Callsign) != strings.ToUpper(f.Callsign):
		return errors.New("fleet.callsign: has at most 20 letters, digits, - and /")
	}
	for _, link := range f.Links {
		if _, needsSocket, _ := link.Parse(); needsSocket && c.DX == "" {
			return fmt.Errorf("fleet.links: %s needs the key dx, an address to send from and be answered at", link)
		}
	}
	return nil
}

// A FleetLink is the URL of a way to other boxes.
type FleetLink string

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *FleetLink) UnmarshalText(text []byte) error {
	*l = FleetLink(strings.TrimSpace(string(text)))
	if _, _, err := l.Parse(); err != nil {
		return fmt.Errorf("link %q: %w", *l, err)
	}
	return nil
}

// Parse returns the link, and whether it sends from the dx address.
func (l FleetLink) Parse() (link dx.Link, needsSocket bool, err error) {
	u, err := url.Parse(string(l))
	if err != nil {
		return link, false, errors.Unwrap(err)
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return link, false, err
	}
	take := func(name string) string {
		defer options.Del(name)
		return options.Get(name)
	}
	port, badPort := strconv.ParseUint(u.Port(), 10, 16)
	group, _ := netip.ParseAddrPort(u.Host)
	switch {
	case u.Scheme == "serial" && u.Host == "" && u.Path != "":
		link, err = radioLink(u.Path, take)
	case u.Scheme != "tcp" && u.Scheme != "udp" || u.Hostname() == "" || badPort != nil || port == 0:
		err = errors.New("is not udp://HOST:PORT, tcp://HOST:PORT or serial:///DEVICE?baud=N")
	case u.Scheme == "tcp":
		link = dx.TCP(u.Host)
	case !group.Addr().IsMulticast():
		link, needsSocket = dx.UDP(u.Host), true
	case group.Addr().Is4():
		link = dx.Multicast(group, take("interface"))
	default:
		err = errors.New("a multicast group must be IPv4")
	}
	if err == nil && len(options) > 0 {
		err = fmt.Errorf("has no option %q", slices.Min(slices.Collect(maps.Keys(options))))
	}
	return link, needsSocket, err
}

func radioLink(device string, option func(name string) string) (dx.Link, error) {
	const bitsPerByte, shareOfAir = 10, 2
	baud, err := strconv.Atoi(option("baud"))
	if err != nil {
		return dx.Link{}, errors.New("needs the line's speed, such as ?baud=1200")
	}
	mode := serial.Mode{Baud: baud, Flow: serial.Flow(strings.ToLower(option("flow")))}
	if err := mode.Check(); err != nil {
		return dx.Link{}, err
	}
	radio := dx.Radio{BytesPerSecond: baud / bitsPerByte / shareOfAir}
	radio.Open = func() (io.ReadWriteCloser, error) { return serial.Open(device, mode) }
	if text := option("rate"); text != "" {
		if radio.BytesPerSecond, err = strconv.Atoi(text); err != nil || radio.BytesPerSecond < 1 {
			return dx.Link{}, errors.New("rate is a number of bytes a second")
		}
	}
	if radio.Repeat, err = strconv.ParseBool(cmp.Or(option("repeat"), "false")); err != nil {
		return dx.Link{}, errors.New("repeat is true or false")
	}
	return dx.Serial("serial://"+device, radio), nil
}
