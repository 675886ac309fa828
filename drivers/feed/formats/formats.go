// Package formats picks a decoder: by name for an input, or by content for a
// file. It is exported only for wiring.
package formats

import (
	"fmt"
	"io"
	"strings"
	"time"

	"downlink/drivers/feed"
	"downlink/drivers/feed/capture"
	"downlink/drivers/feed/damsnt"
	"downlink/drivers/feed/domsat"
	"downlink/drivers/feed/header"
	"downlink/drivers/feed/hrit"
	"downlink/drivers/feed/iridium"
	"downlink/drivers/feed/noaaport"
)

// A Format is one way of framing messages in a stream.
type Format string

// The formats, spelled as in an input's URL.
const (
	DAMSNT   Format = "damsnt"
	DOMSAT   Format = "domsat"
	Header   Format = "header"
	HRIT     Format = "hrit"
	Iridium  Format = "iridium"
	NOAAPORT Format = "noaaport"
	// Auto is whichever of the others a stream turns out to hold. It decides
	// after 128 KiB or at the end, so it suits files and not live feeds.
	Auto Format = "auto"
)

// Parse returns the format with the given name, in either case.
func Parse(name string) (Format, error) {
	for _, f := range []Format{DAMSNT, DOMSAT, Header, HRIT, Iridium, NOAAPORT, Auto} {
		if strings.EqualFold(name, string(f)) {
			return f, nil
		}
	}
	return "", fmt.Errorf("unknown format %q; use damsnt, domsat, header, hrit, iridium or noaaport", name)
}

// NewDecoder returns a decoder of a stream in format f.
func (f Format) NewDecoder(r io.Reader, options feed.Options) feed.Decoder {
	switch f {
	case DAMSNT:
		return damsnt.NewDecoder(r, options)
	case DOMSAT:
		return domsat.NewDecoder(r)
	case Header:
		return header.NewDecoder(r, options)
	case HRIT:
		return hrit.NewDecoder(r)
	case Iridium:
		return iridium.NewDecoder(r, options)
	case NOAAPORT:
		return noaaport.NewDecoder(r, options)
	default:
		return &detector{reader: r, options: options}
	}
}

// NewCaptureDecoder returns a decoder of the TCP streams in a pcap or pcapng
// file: those to or from port, or all if port is 0.
func (f Format) NewCaptureDecoder(r io.Reader, port uint16, options feed.Options) feed.Decoder {
	return capture.NewDecoder(r, port, func(stream io.Reader, now func() time.Time) feed.Decoder {
		options.Now, options.Saved = now, false // each stream is as it was on the wire
		return f.NewDecoder(stream, options)
	})
}
