package dds_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/dds/wire"
)

type arrival struct {
	data     string
	received int64
}

// recorded holds the messages that the LRGS had. Each body begins with its number.
var recorded = []arrival{
	{`CE3E13BC26359001427G45+0NN049EDR00013"1 stage 4.21`, 1798158267},
	{`CE3E86DE26359001437G45+0NN050WDR00014"2 pool 1193.2`, 1798158267},
	{`DD00112226359001447?45+0NN051EDR00012"3 $$ parity`, 1798158267},
	{`CE3E13BC26359001927G45+0NN049EDR00013"4 stage 4.25`, 1798158267},
	{`DD00334426359001457G45+0NN052WDR00011"5 old baud`, 1798158267},
	{`CE3E13BC26359002446G45+0NN049EDR00007"6 live`, 1798158286},
}

// A difference is a deliberate departure from a transcript, in the notation of summarize.
type difference struct {
	transcript, lrgs, ours string
	documented             string // words of docs/reference/dds.md
}

var differences = []difference{
	{"dcpmessage-n", "#4\n#1", "#1\n#4", "Always in order of arrival"},
	{"getdcp-netlist-r", "#4\n#1\n#2", "#1\n#2\n#4", "Always in order of arrival"},
	{"lddsclient-block-n", "#4\n#1\n#2", "#1\n#2\n#4", "Always in order of arrival"},
	{"getdcp-channel-range", "#4\nr error 35", "#2\n#4", "Includes its last channel"},
	{"lddsclient-config-outages", "p error 48", "p networkDcp" + strings.Repeat("~", 54) + "...", "An empty file with a comment"},
	{"lddsclient-config-outages", "h 0 outages\nh 0 outages", "h 1 outages\nh 1 outages", "Real and asserted outages"},
	{"lddsclient-users", "guest - dds -", "guest - dds ", "Every user is listed alike"},
	{"probes-errors", "a alice 14", "a error 47", "Plain hello by a user who has a password"},
	{"probes-errors", "2507 14\nm error 47\nclosed", "2507 14\nm alice 26359002508 14", "Authenticator in lower case"},
	{"probes-errors", "2508 14\nclosed", "2508 14\nz error 38\nclosed", "Unknown request"},
	{"probes-errors", "spec.nl" + strings.Repeat(" ", 57) + "\ng error 52", "spec.nl\ng Success~", "List name padded with blanks"},
	{"probes-errors", "g error 15", "g Success~", "`2026-12-25 00:00`"},
	{"probes-errors", "g error 25", "g Success~", "`DAPS_STATUS: y`"},
	{"probes-errors", "g error 34\ng Success~\ng Success~\ng error 14", "g error 34\ng error 17\ng Success~\ng error 14", "`DCP_ADDRESS: xyz`"},
	{"probes-errors", "g error 14\ng error 14", "g Success~\ng error 14", "`now - 1 Hour`"},
}

// TestTranscripts replays recordings of stock clients talking to an LRGS.
func TestTranscripts(t *testing.T) {
	files := must(filepath.Glob(filepath.Join(dcptest.Shared(t, "transcripts/dds"), "*.txt")))
	if len(files) == 0 {
		t.Fatal("no transcripts")
	}
	manual := strings.Join(strings.Fields(string(must(os.ReadFile(filepath.Join(dcptest.Root(t), "docs", "reference", "dds.md"))))), " ")
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".txt")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			expected, got := replay(t, name, string(must(os.ReadFile(file))))
			for _, d := range differences {
				if d.transcript != name {
					continue
				}
				if !strings.Contains(expected, d.lrgs) || !strings.Contains(manual, d.documented) {
					t.Errorf("the difference %q is not in the transcript, or not in the manual", d.documented)
				}
				expected = strings.ReplaceAll(expected, d.lrgs, d.ours)
			}
			if got != expected {
				t.Errorf("got:\n%s\nwant:\n%s", got, expected)
			}
		})
	}
}

var connectLine = regexp.MustCompile(`^# connect.*\(unix (\d+)\)`)

// replay returns summaries of the LRGS's replies and of ours.
func replay(t *testing.T, name, transcript string) (lrgs, ours string) {
	policy := briefHold
	policy.RequireSHA256 = strings.Contains(transcript, "reqStrongEncryption=true")
	b := newBox(t, policy, func(b *box) {
		b.clock.Store(new(time.Unix(recorded[0].received, 0)))
		if name == "lddsclient-starttls" {
			withTLS(b)
		}
	})
	var p *peer
	var kind wire.Type
	var theirs, mine []string
	pending := recorded
	if policy.RequireSHA256 { // recorded on a second LRGS, which followed the first for two platforms
		pending = slices.DeleteFunc(slices.Clone(recorded), func(r arrival) bool { return strings.HasPrefix(r.data, "DD") })
	}
	advance := func(unix int64) {
		for ; len(pending) > 0 && pending[0].received <= unix; pending = pending[1:] {
			b.clock.Store(new(time.Unix(pending[0].received, 0)))
			m, _, err := dcp.Parse([]byte(pending[0].data))
			check(t, err)
			b.add(m)
		}
		b.clock.Store(new(time.Unix(unix, 0)))
	}
	for line := range strings.Lines(transcript) {
		frame, _ := hex.DecodeString(strings.TrimSpace(line[1:]))
		switch clock := connectLine.FindStringSubmatch(line); {
		case clock != nil:
			advance(must(strconv.ParseInt(clock[1], 10, 64)))
			p = b.connect()
		case line[0] == 'C':
			kind = wire.Type(frame[4])
			must(p.Write(frame))
			mine = summarize(mine, kind, p.receive())
		case line[0] == 'S':
			reply := string(frame[wire.HeaderSize:])
			if refusal := wire.ParseError([]byte(reply)); refusal != nil {
				reply = fmt.Sprint("error ", refusal.Code)
			}
			theirs = summarize(theirs, kind, reply)
			if reply == "error 11" { // the client slept a second
				advance(b.now().Unix() + 1)
			}
		case strings.HasPrefix(line, "# closed by server"):
			theirs = append(theirs, "closed")
			if p.closed() {
				mine = append(mine, "closed")
			}
		}
	}
	return strings.Join(theirs, "\n"), strings.Join(mine, "\n")
}

// summarize adds what a reply means to a client. It leaves out what none acts on: the texts of
// errors, how messages are cut into blocks, and repeats of "nothing more". A message that is as
// recorded, byte for byte, appears as its number.
func summarize(summary []string, kind wire.Type, reply string) []string {
	line := fmt.Sprintf("%c %s", kind, strings.ReplaceAll(reply, "\x00", "~"))
	switch isError := strings.HasPrefix(reply, "error "); {
	case reply == "error 11", reply == "error 35" && summary[len(summary)-1] == line:
		return summary
	case isError:
	case kind == wire.Message:
		return appendNumbers(summary, reply[wire.MessageNameSize:])
	case kind == wire.Block:
		return appendNumbers(summary, reply)
	case kind == wire.ExtendedBlock:
		var block struct{ DcpMsg []dcp.Message }
		must(0, xml.Unmarshal(gunzip(reply), &block))
		for _, m := range block.DcpMsg {
			summary = appendNumbers(summary, string(m.AppendData(nil)))
		}
		return summary
	case kind == wire.Status:
		var status struct {
			XMLName      xml.Name
			SystemStatus string `xml:"systemStatus"`
			IsUsable     bool   `xml:"isUsable"`
			Major        int    `xml:"majorVersion"`
			SystemTime   int64
			Process      []struct {
				Type string `xml:"type"`
				User string `xml:"user"`
			}
		}
		must(0, xml.Unmarshal([]byte(reply), &status))
		line = fmt.Sprintf("c %v", status)
	case kind == wire.GetOutages:
		line = fmt.Sprintf("h %d outages", bytes.Count(gunzip(reply), []byte("<outage ")))
	case kind == wire.Events:
		line = fmt.Sprintf("o whole lines: %t", reply == "" || strings.HasSuffix(reply, "\n"))
	case kind == wire.GetConfig && !strings.HasPrefix(reply, "netlist"):
		line = line[:2+wire.FileNameSize] + "..."
	case kind == wire.User && strings.Contains(reply, "\n"):
		line = "u " + strings.Join(slices.Sorted(strings.SplitSeq(strings.TrimSuffix(reply, "\n"), "\n")), "|")
	}
	return append(summary, line)
}

func appendNumbers(summary []string, data string) []string {
	for data != "" {
		i := slices.IndexFunc(recorded, func(r arrival) bool { return strings.HasPrefix(data, r.data) })
		if i < 0 {
			return append(summary, "altered: "+data)
		}
		summary, data = append(summary, fmt.Sprint("#", i+1)), data[len(recorded[i].data):]
	}
	return summary
}

func gunzip(data string) []byte {
	return must(io.ReadAll(must(gzip.NewReader(strings.NewReader(data)))))
}
