package config

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/listener"
)

// A Size is a number of bytes, written with KiB, MiB or GiB. Zero is "not set".
type Size int64

var sizeUnits = [...]string{"KiB", "MiB", "GiB"}

// UnmarshalText reads a size that an archive can have.
func (s *Size) UnmarshalText(text []byte) error {
	bytes, err := ParseBytes(string(text))
	if err != nil {
		return err
	}
	if bytes < archive.MinSize || bytes > archive.MaxSize {
		return fmt.Errorf("size %q is not between %v and %v", text, Size(archive.MinSize), Size(archive.MaxSize))
	}
	*s = Size(bytes)
	return nil
}

// ParseBytes reads a number followed by KiB, MiB or GiB, in any case.
func ParseBytes(text string) (int64, error) {
	for i, unit := range sizeUnits {
		if digits, ok := strings.CutSuffix(strings.ToLower(strings.TrimSpace(text)), strings.ToLower(unit)); ok {
			if n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64); err == nil && n >= 0 && n < 1<<32 {
				return int64(n * float64(int64(1)<<(10*(i+1)))), nil
			}
		}
	}
	return 0, fmt.Errorf("size %q is not a number with KiB, MiB or GiB, such as 8GiB", text)
}

// String rounds to the largest unit that fits.
func (s Size) String() string {
	value, unit := float64(s)/1024, 0
	for ; value >= 1024 && unit < len(sizeUnits)-1; unit++ {
		value /= 1024
	}
	return strings.TrimSuffix(strconv.FormatFloat(value, 'f', 1, 64), ".0") + sizeUnits[unit]
}

// A Duration is written as 500ms, 90s, 5m, 12h or 7d.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	const day, maxDays = 24 * time.Hour, 36500
	spelled := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	value, err := time.ParseDuration(spelled)
	if digits, ok := strings.CutSuffix(spelled, "d"); ok {
		if days, badDays := strconv.ParseFloat(digits, 64); badDays == nil && days <= maxDays {
			value, err = time.Duration(days*float64(day)), nil
		}
	}
	if err != nil || value < 0 {
		return fmt.Errorf("%q is not a length of time such as 500ms, 90s, 5m, 12h or 7d", text)
	}
	*d = Duration(value)
	return nil
}

// A Count is a limit. Zero is "not set".
type Count int

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Count) UnmarshalText(text []byte) error {
	const most = 1_000_000
	n, err := strconv.Atoi(strings.ReplaceAll(string(text), "_", ""))
	if err != nil || n < 1 || n > most {
		return fmt.Errorf("%q is not a number from 1 to %d", text, most)
	}
	*c = Count(n)
	return nil
}

// An Address is host:port to listen on. The empty one is written "off".
type Address string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	address := strings.TrimSpace(string(text))
	if strings.EqualFold(address, "off") {
		*a = ""
		return nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("address %q is not host:port, :port or off", text)
	}
	*a = Address(address)
	return nil
}

func (a Address) String() string {
	if a == "" {
		return "off"
	}
	return string(a)
}

// An AllowList is a TOML list of networks. Nil is "not set"; an empty one allows nobody.
type AllowList []Network

// A Network is an address, a CIDR network, or one of loopback, private and any.
type Network string

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) error {
	*n = Network(text)
	_, err := listener.ParseAllowList(string(text))
	return err
}

func (l AllowList) or(fallback listener.AllowList) listener.AllowList {
	if l == nil {
		return fallback
	}
	entries := make([]string, len(l))
	for i, network := range l {
		entries[i] = string(network)
	}
	list, _ := listener.ParseAllowList(entries...) // each was checked as it was read
	return list
}
