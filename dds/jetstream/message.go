package jetstream

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"

	"downlink/archive/dcp"
)

// A messageID is the same on every box that receives a transmission.
type messageID [16]byte

// idOf covers only what receivers agree on, and two messages get one ID only if an archive would
// merge them. Header times may differ by a second or two between demodulators, so they count in
// steps as long as the archive's tolerance.
func idOf(m *dcp.Message) (id messageID) {
	const step = 5 // seconds
	body, sum := m.Body, sha256.New()
	if m.IsGOES() {
		if m.Flags&dcp.Binary == 0 {
			body = dcp.ParityBits.AppendBody(nil, body)
		}
		body = bytes.TrimRight(body, " ")
		fmt.Fprintln(sum, m.Header.Address(), m.Header.Channel(), m.Code(), m.Time().Unix()/step)
	} else {
		fmt.Fprintf(sum, "%q %d %d %d\n", m.Platform, m.Code(), m.Sent.UnixMilli(), m.Sequence)
	}
	sum.Write(body)
	copy(id[:], sum.Sum(nil))
	return id
}

func (id messageID) String() string { return hex.EncodeToString(id[:]) }

func parseID(text string) (id messageID, ok bool) {
	raw, err := hex.DecodeString(text)
	copy(id[:], raw)
	return id, err == nil && len(raw) == len(id)
}

// subjectToken keeps a platform's name from adding a level or a wildcard to a subject.
func subjectToken(platform string) string {
	return strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' || strings.ContainsRune(".*>", r) {
			return '_'
		}
		return r
	}, platform)
}

func encode(subject string, m *dcp.Message, id messageID) *nats.Msg {
	return &nats.Msg{
		Subject: subject + "." + subjectToken(m.PlatformID()), Data: m.AppendData(nil),
		Header: nats.Header{nats.MsgIdHdr: {id.String()}},
	}
}
