package dodwan

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/bson"

	"downlink/archive"
	"downlink/archive/dcp"
)

// Limits on a published message.
const (
	maxName       = 128 // bytes in a message ID, key, token or client ID
	maxAttributes = 32
	maxDescriptor = 4096 // bytes in its keys and values
	maxPayload    = 64 << 10
)

// dcpPrefix and its sequence number make the ID of a DCP message.
const dcpPrefix = "dcp-"

// publicationFormat is the version of the stored form.
const publicationFormat = 1

// A publication is a message from an application, as it is stored in the ring and passed between boxes.
type publication struct {
	Format int        `bson:"format"`
	MID    string     `bson:"mid"`
	Source string     `bson:"src"`    // the box where it was published
	Date   int64      `bson:"date"`   // Unix milliseconds
	Expire int64      `bson:"expire"` // likewise
	Desc   descriptor `bson:"desc"`
	Data   []byte     `bson:"data"`
}

func parsePublication(data []byte) (*publication, error) {
	p := new(publication)
	if err := bson.Unmarshal(data, p); err != nil {
		return nil, err
	}
	if p.Format != publicationFormat {
		return nil, fmt.Errorf("it is in format %d, and this firmware reads %d", p.Format, publicationFormat)
	}
	return p, p.validate()
}

func (p *publication) validate() error {
	if err := checkName("mid", p.MID); err != nil {
		return err
	}
	size := 0
	for key, value := range p.Desc {
		if err := checkName("an attribute's key", key); err != nil {
			return err
		} else if key[0] == '_' {
			return fmt.Errorf("attribute %s begins with _, which marks those of the system", key)
		} else if !utf8.ValidString(value) {
			return fmt.Errorf("attribute %s is not UTF-8", key)
		}
		size += len(key) + len(value)
	}
	switch {
	case strings.HasPrefix(p.MID, dcpPrefix):
		return errors.New("a mid that begins with " + dcpPrefix + " is kept for DCP messages")
	case len(p.Desc) > maxAttributes || size > maxDescriptor:
		return fmt.Errorf("a descriptor has at most %d attributes and %d bytes", maxAttributes, maxDescriptor)
	case len(p.Data) > maxPayload:
		return fmt.Errorf("a payload has at most %d bytes", maxPayload)
	}
	return nil
}

func checkName(what, name string) error {
	if name == "" || len(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("%s must be text of 1 to %d bytes", what, maxName)
	}
	return nil
}

func isPast(millis int64) bool { return millis <= time.Now().UnixMilli() }

func (p *publication) descriptor() descriptor {
	d := descriptor{
		"_docid": p.MID, "_src": p.Source, "_date": strconv.FormatInt(p.Date, 10), "_deadline": strconv.FormatInt(p.Expire, 10),
	}
	maps.Copy(d, p.Desc)
	return d
}

// dcpAttributes makes each attribute of a DCP message's descriptor, or "" if the message lacks it.
var dcpAttributes = map[string]func(*archive.Record) string{
	"_docid": dcpMID,
	"_date":  func(r *archive.Record) string { return strconv.FormatInt(r.Received().UnixMilli(), 10) },
	"time": func(r *archive.Record) string {
		sent, _ := r.Span()
		return sent.Format(time.RFC3339)
	},
	"address": func(r *archive.Record) string {
		if h := r.Header(); h != nil {
			return h.Address().String()
		}
		return asText(r.Name())
	},
	"channel":    ofHeader(func(h *dcp.Header) string { return strconv.Itoa(h.Channel()) }),
	"spacecraft": ofHeader(func(h *dcp.Header) string { return asText([]byte{h.Spacecraft()}) }),
	"source":     ofHeader(func(h *dcp.Header) string { return asText([]byte(h.Source())) }),
	"code":       ofHeader(func(h *dcp.Header) string { return asText([]byte{byte(h.Code())}) }),
}

func dcpMID(r *archive.Record) string { return dcpPrefix + strconv.FormatUint(r.Seq, 10) }

func asText(raw []byte) string { return strings.ToValidUTF8(string(raw), "\uFFFD") }

func ofHeader(field func(*dcp.Header) string) func(*archive.Record) string {
	return func(r *archive.Record) string {
		if h := r.Header(); h != nil {
			return field(h)
		}
		return ""
	}
}

// A message is a record of the ring as clients see it. It is valid no longer than the record.
type message struct {
	record    *archive.Record
	published *publication // nil for a DCP message
	deadline  time.Time    // for a client's patterns; see match
	tooSlow   bool
	desc      descriptor // made at once for a publication, and otherwise only when it is needed
}

// messageOf returns false for a publication that this firmware cannot read.
func messageOf(r *archive.Record) (m message, ok bool) {
	m.record = r
	if r.Kind() == archive.Publication {
		var err error
		m.published, err = parsePublication(r.AppendData(nil))
		if err != nil {
			return m, false
		}
		m.desc = m.published.descriptor()
	}
	return m, true
}

func (m *message) expired() bool { return m.published != nil && isPast(m.published.Expire) }

func (m *message) id() string {
	if m.published != nil {
		return m.published.MID
	}
	return dcpMID(m.record)
}

func (m *message) attribute(key string) (value string, ok bool) {
	if m.desc != nil {
		value, ok = m.desc[key]
	} else if get := dcpAttributes[key]; get != nil {
		value = get(m.record)
		ok = value != ""
	}
	return value, ok
}

func (m *message) descriptor() descriptor {
	if m.desc == nil {
		m.desc = descriptor{}
		for key, get := range dcpAttributes {
			if value := get(m.record); value != "" {
				m.desc[key] = value
			}
		}
	}
	return m.desc
}

func (m *message) payload() []byte {
	if m.published != nil {
		return m.published.Data
	}
	return m.record.AppendData(nil)
}
