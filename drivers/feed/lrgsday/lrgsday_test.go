package lrgsday_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"downlink/drivers/feed"
	"downlink/drivers/feed/lrgsday"
)

const header = "CE3E13BC26359001427G45+0NN049EDR00001"

func element(flags uint32, body string) string {
	return fmt.Sprintf("<DcpMsg flags=\"0x%08x\" platformId=\"CE3E13BC\">\n  <DomsatSeq>    1</DomsatSeq>\n"+
		"  <LocalRecvTime>2026/359 00:24:27.924</LocalRecvTime>\n  <BinaryMsg>\n%s  </BinaryMsg>\n</DcpMsg>\n",
		flags, base64.StdEncoding.EncodeToString([]byte(header+body)))
}

func record(flags uint32, body string) string {
	head := make([]byte, 84)
	copy(head, "\x1f\x2e\x3d\x4c")
	binary.BigEndian.PutUint32(head[4:], flags)
	binary.BigEndian.PutUint32(head[8:], 1798158267)
	binary.BigEndian.PutUint32(head[80:], uint32(len(header+body)))
	return string(head) + header + body
}

// decode describes each message, damaged frame and the end.
func decode(r io.Reader) (events []string) {
	for d := lrgsday.NewDecoder(r); ; {
		switch m, err := d.Next(); {
		case err == nil:
			events = append(events, string(m.Body)+m.Received.Format(" at 15:04:05.000"))
		case errors.As(err, new(*feed.FrameError)):
			events = append(events, "damage")
		default:
			if counts := d.Counts(); counts.SkippedBytes > 0 && counts.Damaged == 0 {
				events = append(events, "noise")
			}
			return append(events, err.Error())
		}
	}
}

func TestNext(t *testing.T) {
	const xmlTime, recordTime = " at 00:24:27.924", " at 00:24:27.000"
	const iridium = "ID=300234010753370,TIME=21014082536,STAT=00,MO=00551,MT=00000,CDR=01D3997C,PLEN=2 ok"
	tests := []struct {
		name, file string
		want       []string
	}{
		{"receive times are kept", element(0x1949, "a") + element(0x1949, "b"), []string{"a" + xmlTime, "b" + xmlTime, "EOF"}},
		{"a replaced copy is skipped", element(0x194B, "a") + element(0x1949, "b"), []string{"b" + xmlTime, "EOF"}},
		{"half an element costs itself alone", element(1, "a")[:70] + element(1, "b"), []string{"damage", "b" + xmlTime, "EOF"}},
		{"the file is cut short", element(1, "a") + element(1, "b")[:70], []string{"a" + xmlTime, "unexpected EOF"}},
		{"declaration", "\uFEFF<?xml version=\"1.0\"?>\r\n<!-- <DcpMsg> of today -->" + element(1, "a"), []string{"a" + xmlTime, "EOF"}},
		{"blocks", strings.Repeat("<MsgBlock bookmark=\"7\">"+element(1, "a")+"</MsgBlock>\n", 2), []string{"a" + xmlTime, "a" + xmlTime, "EOF"}},
		{"empty block", "<?xml version=\"1.0\"?><MsgBlock/>", []string{"EOF"}},
		{"names in another case", strings.ReplaceAll(element(1, "a"), "DcpMsg", "dcpmsg"), []string{"a" + xmlTime, "EOF"}},
		{"text keeps its last blank", `<DcpMsg flags="1"><AsciiMsg>` + "\n" + header + " \n</AsciiMsg></DcpMsg>", []string{"  at 00:00:00.000", "EOF"}},
		{"an Iridium record", strings.Replace(record(0x8019, iridium[len(header):]), header, iridium[:len(header)], 1), []string{iridium + recordTime, "EOF"}},
		{"binary records", record(3, "a") + record(1, "b"), []string{"b" + recordTime, "EOF"}},
		{"lengths disagree", record(1, "aa") + record(1, "b"), []string{"damage", "b" + recordTime, "EOF"}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if ok, dayFile := lrgsday.Detect([]byte(tt.file)); !ok || dayFile == strings.Contains(tt.file, "MsgBlock") {
				t.Errorf("Detect() = %t, %t", ok, dayFile)
			}
			if got := decode(iotest.OneByteReader(strings.NewReader(tt.file))); !slices.Equal(got, tt.want) {
				t.Errorf("got %q; want %q", got, tt.want)
			}
		})
	}
	if ok, _ := lrgsday.Detect([]byte(header + "a")); ok {
		t.Error("Detect() took a bare message for a day file")
	}
}

func FuzzNext(f *testing.F) {
	f.Add([]byte(element(1, "a") + record(1, "b")))
	f.Fuzz(func(t *testing.T, file []byte) {
		whole, bytewise := decode(bytes.NewReader(file)), decode(iotest.OneByteReader(bytes.NewReader(file)))
		if !slices.Equal(whole, bytewise) {
			t.Errorf("read whole: %q; byte by byte: %q", whole, bytewise)
		}
	})
}
