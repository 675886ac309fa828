package webjson_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"testing"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	dt "downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/webjson"
)

func item(data string) string {
	return fmt.Sprintf(`{"id":"CE344292","dataSource":{"name":"XE"},"msg":%q}`, base64.StdEncoding.EncodeToString([]byte(data)))
}

var format = dt.Format{
	NewDecoder: func(r io.Reader) feed.Decoder { return webjson.NewDecoder(r) },
	Encode: func(msgs []dcp.Message) (lines [][]byte) {
		for _, m := range msgs {
			lines = append(lines, []byte(item(string(dt.Data(m)))+"\n"))
		}
		return lines
	},
}

func TestCases(t *testing.T) {
	const message = "CE34429210237170454G45+1NN049EXE00002ok"
	ok, two := item(message), []string{"ok", "ok"}
	cases := []dt.Case{
		{Name: "array", Wire: "\uFEFF[" + ok + "\r\n," + ok + "]\n", Bodies: two},
		{Name: "empty array", Wire: "[]\n"},
		{Name: "events", Wire: "retry: 5\n\nid: 7\ndata: " + ok + "\n\n: quiet\n\ndata: " + ok + "\n\n", Bodies: two},
		{Name: "wrong length", Wire: ok + item(message+"!") + ok, Bodies: two, Counts: feed.Counts{Damaged: 1, SkippedBytes: uint64(len(item(message + "!")))}},
	}
	format.CheckCases(t, cases)
	for _, c := range cases {
		if !webjson.Detect([]byte(c.Wire)) {
			t.Errorf("%s is not detected", c.Name)
		}
	}
	if webjson.Detect([]byte(message + ok)) {
		t.Error("a saved message is taken for JSON")
	}
}

func TestAnyBodies(t *testing.T) { format.CheckAnyBodies(t) }

func FuzzDecoder(f *testing.F) { format.Fuzz(f) }
