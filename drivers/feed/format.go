package feed

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"downlink/archive/dcp"
)

// A Format describes one way of framing messages in a stream. Describe makes one.
type Format struct {
	Name  string // as in an input's URL
	Title string // as in help and errors
	// Origin is the last hop that its decoder marks messages with.
	Origin dcp.Origin
	Traits

	configure  func(Params) NewDecoder
	configured NewDecoder // nil until With is called
}

// Traits are what sets a format apart. The zero value suits one that has none of them.
type Traits struct {
	// Port is the usual TCP port of its senders.
	Port string
	// NeverQuiet says that a sender with no messages still sends something every few seconds.
	NeverQuiet bool
	// NanomsgPort is the usual port of a publisher, if the format is carried by nanomsg.
	NanomsgPort string
	// Events opens the port on which a sender offers its log.
	Events func(conn io.ReadWriter) EventPort
	// Extensions, if there are any, are those of the only files worth reading in a watched folder.
	Extensions []string

	// A stream is detected by decoding its head. These two are for a head that gives no message.
	// Proves counts as much as a message. Suggests is asked only if no format was found, and
	// is told what the format's decoder made of the head.
	Proves   func(head []byte) bool
	Suggests func(head []byte, tried Counts, options Options) bool
}

// A NewDecoder makes the decoder of one stream.
type NewDecoder func(r io.Reader, options Options) Decoder

// Describe returns a format. configure reads the format's own parameters, and reports
// bad ones to Params.Fail.
func Describe(name, title string, origin dcp.Origin, traits Traits, configure func(Params) NewDecoder) Format {
	return Format{Name: name, Title: title, Origin: origin, Traits: traits, configure: configure}
}

// With returns the format as an input's URL adjusts it.
func (f Format) With(p Params) Format {
	f.configured = f.configure(p)
	return f
}

// NewDecoder returns a decoder of a stream in the format.
func (f Format) NewDecoder(r io.Reader, options Options) Decoder {
	if f.configured == nil {
		f = f.With(noParams{})
	}
	return f.configured(r, options)
}

// Params are those of an input's URL. One that is not given reads as "".
type Params interface {
	Text(key string) string
	Choice(key string, words ...string) string
	Fail(err error)
}

type noParams struct{}

func (noParams) Text(string) string              { return "" }
func (noParams) Choice(string, ...string) string { return "" }
func (noParams) Fail(error)                      {}

// Source reads the two-letter source code, for a format that carries none.
func Source(p Params) string {
	code := p.Text("source")
	if code != "" && (len(code) != 2 || strings.ContainsFunc(code, func(r rune) bool { return r <= ' ' || r > '~' })) {
		p.Fail(fmt.Errorf("source is %q; use two letters", code))
	}
	return code
}

// An Event is a line of a demodulator's log.
type Event struct {
	Level slog.Level
	Time  time.Time
	Text  string // as sent, with the event's number if it has one
}

// An EventPort is the client's side of a connection to a demodulator's log.
type EventPort interface {
	// Poll asks for the oldest event not yet sent. ok is false if there is none.
	Poll() (event Event, ok bool, err error)
}
