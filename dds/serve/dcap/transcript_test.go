package dcap_test

import (
	"bytes"
	"os"
	"regexp"
	"strings"
	"testing"

	"downlink/archive/dcp/dcptest"
	"downlink/dds/serve/dcap"
	st "downlink/dds/serve/internal/servertest"
)

// The recordings were made against a mock with other paths, whose one file held this.
const recordedFile = "CE123456 sample DCP payload 0123456789\n"

var ourPaths = strings.NewReplacer("/dcp/m1", thisHour, "/dcp/new", "/import/new", "/dcp/none", "/messages/none", `/dcp"`, `/messages/2026/03/17"`)

// A replay says how a recording is played, and where this server differs from the mock on purpose.
type replay struct {
	policy   dcap.Policy
	refusal  string // of the upload
	imported string
	door     map[string]string // our reply, by the start of the mock's
}

const readOnly = `failed 13 "Read-only`

var replays = map[string]replay{
	"namespace.txt":          {door: map[string]string{"3 0 server ok": readOnly}},
	"opendir.txt":            {},
	"read-callback.txt":      {}, // the door says connect, and the client dials
	"read-missing.txt":       {},
	"read-passive.txt":       {},
	"readv.txt":              {},
	"seek-write.txt":         {imported: "aXcd"},
	"seek.txt":               {},
	"stat.txt":               {},
	"write-adler32.txt":      {imported: recordedFile},
	"write-unsafe-nosum.txt": {imported: recordedFile},
	"write-fin-error.txt": {policy: dcap.Policy{MaxUpload: 5}, refusal: "too large", door: map[string]string{
		"2 0 server ok": `failed 27 "too large`, "3 0 server stat": "failed 10001", "4 0 server ok": readOnly,
	}},
	"write-refused-at-close.txt": {refusal: "not a DCP message"},
}

// varying is the end of a door's line that depends on the server or the moment.
var varying = regexp.MustCompile(` -st_uid.*|" E[A-Z]+$`)

func TestTranscripts(t *testing.T) {
	files, err := os.ReadDir(dcptest.Shared(t, "transcripts/dcap"))
	st.Check(t, err)
	st.Equal(t, "recordings", len(files), len(replays))
	for name, r := range replays {
		t.Run(name, func(t *testing.T) {
			b := newBox(t, 0)
			b.server.SetPolicy(r.policy)
			if r.refusal != "" {
				b.refused = "/import/new"
			}
			message := st.Report(0xCE123456, "ok") // as long as the recorded file
			st.Feed(t, b.archive, message)
			r.play(b, message.AppendData(nil), st.Transcript(t, "dcap/"+name))
			imported := ""
			if len(b.imported) > 0 {
				imported = <-b.imported
			}
			st.Equal(t, "imported", imported, r.imported)
		})
	}
}

func (r replay) play(b *box, file []byte, lines []st.Line) {
	d, about := b.door(), ""
	var data channel
	for _, line := range lines {
		onDoor, text := strings.HasPrefix(about, "door"), strings.TrimSpace(string(line.Data))
		switch {
		case line.Comment != "":
			about = line.Comment
		case strings.Contains(about, "HELLO"):
			data = b.connect(d.line())
		case onDoor && line.Label == "C":
			_, err := d.conn.Write([]byte(ourPaths.Replace(string(line.Data))))
			st.Check(b.t, err)
		case onDoor && !strings.Contains(text, " connect "):
			want := varying.ReplaceAllString(text, "")
			for theirs, ours := range r.door {
				if strings.HasPrefix(text, theirs) {
					want = text[:len("0 0 server ")] + ours
				}
			}
			st.Contains(b.t, d.line(), want)
		case onDoor:
		case line.Label == "C":
			_, err := data.conn.Write(line.Data)
			st.Check(b.t, err)
		case about == "data: ACK CLOSE result 0" && r.refusal != "": // the mock gave the cause on the door alone
			_, fault := data.reply()
			st.Contains(b.t, fault, r.refusal)
			data.conn.Close()
		default:
			compareData(data, about, line.Data, file)
		}
	}
}

func compareData(data channel, about string, want, file []byte) {
	switch {
	case about == "data: block of 66":
		st.Contains(data.t, string(data.block()), ":f:39:12.dcp\n")
		return
	case strings.HasSuffix(about, "result 22"):
		_, fault := data.reply()
		st.Contains(data.t, fault, "too large")
		return
	case strings.HasPrefix(about, "data: block of"):
		offset := bytes.Index([]byte(recordedFile), want[4:])
		want = block(file[offset : offset+len(want)-4])
	}
	st.Equal(data.t, about, string(data.take(len(want))), string(want))
}
