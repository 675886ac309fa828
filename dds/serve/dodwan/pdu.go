package dodwan

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/coder/websocket"
	"go.mongodb.org/mongo-driver/v2/bson"

	"downlink/dds/core/budget"
	"downlink/dds/core/listener"
	"downlink/dds/serve/internal/batch"
	"downlink/dds/serve/internal/upgrade"
)

// maxPDU has room for the largest payload in Base64, and a descriptor.
const maxPDU = 128 << 10

// maxListed is far more attributes or keys than any command can use. It bounds a command's memory.
const maxListed = 1000

// A descriptor is a message's attributes or, in a subscription, patterns for them.
type descriptor map[string]string

// A keyList is an array or, as the description words it for BSON, a map whose keys are the indexes.
type keyList []string

// UnmarshalBSONValue implements bson.ValueUnmarshaler.
func (l *keyList) UnmarshalBSONValue(kind byte, data []byte) error {
	if bson.Type(kind) == bson.TypeEmbeddedDocument { // the two are laid out alike
		kind = byte(bson.TypeArray)
	}
	return bson.UnmarshalValue(bson.Type(kind), data, (*[]string)(l))
}

// A command is any PDU from a client. Keys that are not known are ignored.
type command struct {
	Name  string `json:"name" bson:"name"`
	Token string `json:"tkn"  bson:"tkn"`

	Client   string     `json:"client" bson:"client"`
	Continue bool       `json:"cont"   bson:"cont"`
	MID      string     `json:"mid"    bson:"mid"`
	Key      string     `json:"key"    bson:"key"`
	Subs     keyList    `json:"subs"   bson:"subs"`
	Desc     descriptor `json:"desc"   bson:"desc"`
	Data     *[]byte    `json:"data"   bson:"data"`
	File     *string    `json:"file"   bson:"file"`
	Dir      *string    `json:"dir"    bson:"dir"`
	// JavaScript writes large integers as floating point, in either encoding.
	Dummy  *float64 `json:"dummy"  bson:"dummy"`
	Expire *float64 `json:"expire" bson:"expire"`
}

// A reply is a response or, without a token, a notification. Pointers tell empty from absent.
type reply struct {
	Name  string `json:"name"          bson:"name"`
	Token string `json:"tkn,omitempty" bson:"tkn,omitempty"`

	Reason  string     `json:"reason,omitempty"  bson:"reason,omitempty"`
	Key     string     `json:"key,omitempty"     bson:"key,omitempty"`
	MID     string     `json:"mid,omitempty"     bson:"mid,omitempty"`
	Desc    descriptor `json:"desc,omitempty"    bson:"desc,omitempty"`
	Data    *[]byte    `json:"data,omitempty"    bson:"data,omitempty"`
	Expired bool       `json:"expired,omitempty" bson:"expired,omitempty"`
	MIDs    *[]string  `json:"mids,omitempty"    bson:"mids,omitempty"`
	More    bool       `json:"more,omitempty"    bson:"more,omitempty"`
	PID     string     `json:"pid,omitempty"     bson:"pid,omitempty"`
	PIDs    *[]string  `json:"pids,omitempty"    bson:"pids,omitempty"`
}

// present returns a list that is encoded as one even when it is empty.
func present[T any](list []T) *[]T {
	if list == nil {
		list = []T{}
	}
	return &list
}

// A codec is one of the two serialisations.
type codec struct {
	marshal   func(any) ([]byte, error)
	unmarshal func([]byte, any) error
}

var (
	bsonCodec = codec{bson.Marshal, bson.Unmarshal}
	jsonCodec = codec{json.Marshal, json.Unmarshal}
)

// decode finds the token even where the rest is wrong, so that the error can carry it.
func (c codec) decode(pdu []byte) (cmd command, err error) {
	var lead struct {
		Token string `json:"tkn" bson:"tkn"`
	}
	if err = c.unmarshal(pdu, &lead); err == nil {
		err = c.unmarshal(pdu, &cmd)
	}
	switch {
	case len(lead.Token) > maxName:
		return command{}, fmt.Errorf("a token has at most %d bytes", maxName)
	case err != nil:
		return command{Token: lead.Token}, fmt.Errorf("malformed PDU: %.200s", err.Error())
	case len(cmd.Desc) > maxListed || len(cmd.Subs) > maxListed:
		return command{Token: lead.Token}, fmt.Errorf("desc and subs have at most %d entries", maxListed)
	case cmd.Token == "":
		return cmd, errors.New("missing token in PDU")
	}
	return cmd, nil
}

func (c codec) add(b *batch.Batch, r reply) {
	pdu, _ := c.marshal(&r) // a reply holds nothing that cannot be encoded
	b.Bytes = append(b.Bytes, pdu...)
	b.End()
}

func wholeNumber(x, most float64) (int64, bool) {
	if x < 0 || x > most || x != math.Trunc(x) {
		return 0, false
	}
	return int64(x), true
}

var errFraming = fmt.Errorf("not a PDU of at most %d bytes: TCP carries bare BSON documents, and WebSocket JSON", maxPDU)

// A transport carries PDUs. One goroutine may receive while another sends.
type transport interface {
	receive() arrival
	send(*batch.Batch) error
	// linger lets the last PDU arrive before the connection is closed. Nothing may be receiving.
	linger()
}

type tcpTransport struct{ conn *listener.Conn }

func (t tcpTransport) receive() (in arrival) {
	const lengthSize = 4
	var length [lengthSize]byte
	if _, err := io.ReadFull(t.conn, length[:]); err != nil {
		return arrival{err: err}
	}
	size := binary.LittleEndian.Uint32(length[:])
	if size <= lengthSize || size > maxPDU {
		return arrival{err: errFraming}
	}
	in.room, in.err = t.conn.AwaitRoom(decodedSize(int(size)))
	if in.err != nil {
		return in
	}
	in.pdu = make([]byte, size)
	_, in.err = io.ReadFull(t.conn, in.pdu[copy(in.pdu, length[:]):])
	return in
}

// decodedSize is the memory that a PDU takes together with its command.
func decodedSize(size int) int {
	if size <= budget.Small {
		return size
	}
	return 2 * size
}

func (t tcpTransport) send(b *batch.Batch) error {
	_, err := t.conn.Write(b.Bytes)
	return err
}

func (t tcpTransport) linger() { t.conn.Linger() }

// A webSocketTransport sends binary messages, since the makers' JavaScript client cannot read text.
type webSocketTransport struct {
	socket *upgrade.Socket
	conn   *listener.Conn
}

func (t webSocketTransport) receive() (in arrival) {
	_, message, err := t.socket.Reader(context.Background())
	if err != nil {
		return arrival{err: err}
	}
	in.pdu, in.err = io.ReadAll(io.LimitReader(message, budget.Small+1))
	if in.err != nil || len(in.pdu) <= budget.Small {
		return in
	}
	in.room, in.err = t.conn.AwaitRoom(decodedSize(maxPDU))
	if in.err != nil {
		return in
	}
	in.pdu, in.err = io.ReadAll(io.LimitReader(io.MultiReader(bytes.NewReader(in.pdu), message), maxPDU+1))
	if len(in.pdu) > maxPDU {
		in.err = errFraming
	}
	return in
}

func (t webSocketTransport) send(b *batch.Batch) error { return t.socket.Send(b) }
func (t webSocketTransport) linger()                   { _ = t.socket.Close(websocket.StatusMessageTooBig, "") }
