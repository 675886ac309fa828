package damsnt

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
)

// Format describes DAMS-NT.
var Format = feed.Describe("damsnt", "DAMS-NT", dcp.FromDRGS, feed.Traits{
	Port: "17010", NeverQuiet: true, Events: NewEventPort,
	Suggests: func(head []byte, _ feed.Counts, _ feed.Options) bool {
		return bytes.HasPrefix(head, keepAlive) || bytes.HasPrefix(head, []byte(dcp.DAMSNTStart))
	},
}, configure)

// Settings adjust a Decoder.
type Settings struct {
	// Source is the source code; DR if empty.
	Source string
	// StartPattern replaces the four bytes that open a message.
	StartPattern []byte
	// IgnoreNoEOT gives code G to a message whose only fault is that it did not end with an EOT.
	IgnoreNoEOT bool
}

func configure(p feed.Params) feed.NewDecoder {
	s := Settings{Source: feed.Source(p), IgnoreNoEOT: p.Choice("noeot", "damaged", "good") == "good"}
	if text := p.Text("start"); text != "" {
		pattern, err := hex.DecodeString(text)
		if err != nil || len(pattern) != patternSize || bytes.Equal(pattern, missed) {
			p.Fail(fmt.Errorf("start is %q; use 8 hex digits, such as 534D0D0A", text))
		}
		s.StartPattern = pattern
	}
	return func(r io.Reader, options feed.Options) feed.Decoder { return NewDecoder(r, options, s) }
}
