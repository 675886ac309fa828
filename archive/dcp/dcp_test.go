package dcp_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
)

func ExampleParse() {
	m, _, err := dcp.Parse([]byte("CE34429210237170454G45+1NN049EXE00010stage 4.21"))
	fmt.Println(m.PlatformID(), m.Time().Format(time.DateTime), m.Header.Channel(), string(m.Body), err)
	// Output: CE344292 2010-08-25 17:04:54 49 stage 4.21 <nil>
}

func TestHeaderFields(t *testing.T) {
	for _, text := range []string{"CE34429210237170454G45+1NN049EXE00054", "0000000024366235959?00-AHP266W--99999", "FFFFFFFF70001000000M99+0UF000Cd100000"} {
		h, err := dcp.ParseHeader([]byte(text))
		if again := h.Fields().Header(); err != nil || again.String() != text {
			t.Errorf("%s came back as %v, %v", text, again, err)
		}
	}
}

func TestEveryDayOfTheHeadersCentury(t *testing.T) {
	for day := time.Date(1970, 1, 1, 23, 59, 58, 0, time.UTC); day.Year() < 2070; day = day.AddDate(0, 0, 1) {
		if h := (dcp.HeaderFields{Time: day}).Header(); !h.Time().Equal(day) || string(h[8:19]) != day.Format("06002150405") {
			t.Fatalf("%v is written %s and read %v", day, h[8:19], h.Time())
		}
	}
}

func TestParseRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"CE344292":                               "shorter",
		"CE34429G10237170454G45+1NN049EXE00000":  "address",
		"CE3442921023717045xG45+1NN049EXE00000":  "time",
		"CE34429210237170454 45+1NN049EXE00000":  "code",
		"CE34429210237170454G45+1NN0x9EXE00000":  "channel",
		"CE34429210237170454G45+1NN049EXE0000x":  "length",
		"CE34429210237170454G45+1NN049EXE00002x": "states 2 bytes but 1 follow",
	} {
		if _, _, err := dcp.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want an error about %q", text, err, want)
		}
	}
}

func TestAddressCheckOnTheRegisteredPlatforms(t *testing.T) {
	var failed []string
	for text := range strings.FieldsSeq(string(dcptest.ReadShared(t, "samples/pdt/addresses-2023.txt"))) {
		if address, err := dcp.ParseAddress(text); err != nil {
			t.Fatal(err)
		} else if !address.ChecksOut() {
			failed = append(failed, address.String())
		}
	}
	if len(failed) != 10 || failed[0] != "059052EA" || failed[9] != "CEB26642" {
		t.Errorf("these fail: %v", failed)
	}
}

const frame = "SM\r\n" + "017049E1200" + "26076123124" + "44-1NF" + "39" + "4E3442B2CE344292" + "00003" + "\xA2o\xEB\r\n" +
	"26076123123525 26076123125250\r\n" + "44.7 2.16 98.5 -52.3 2 09\r\n"

func parseFrame(wire []byte) (m dcp.Message, err error) {
	head, rest := wire[4:], wire[min(len(wire), 4+dcp.DAMSNTHeadSize):]
	trailer, err := m.ParseDAMSNTHead(head, "DR")
	if err != nil || m.Header.Length()+2 > len(rest) {
		return m, errors.Join(err, errors.New("no whole frame"))
	}
	m.Body, rest = rest[:m.Header.Length()], rest[m.Header.Length()+2:]
	var line []byte
	if trailer.Carrier {
		line, rest, _ = bytes.Cut(rest, []byte("\r\n"))
		err = m.ParseDAMSNTCarrier(line)
	}
	if trailer.Statistics {
		line, _, _ = bytes.Cut(rest, []byte("\r\n"))
		err = errors.Join(err, m.ParseDAMSNTStatistics(line))
	}
	return m, err
}

func TestDAMSNT(t *testing.T) {
	m, err := parseFrame([]byte(frame))
	wantFlags := dcp.ParityBits | dcp.ParityErrors | dcp.NoEOT | dcp.CS2 | dcp.AddressCorrected | dcp.TableIncomplete
	if err != nil || string(m.AppendData(nil)) != `CE34429226076123124?44-1NF049EDR00003"ok` ||
		m.Flags != wantFlags.WithOrigin(dcp.FromDRGS).WithBaud(1200) || m.CarrierStop.Sub(m.CarrierStart) != 1725*time.Millisecond ||
		m.Signal != (dcp.Signal{Strength: 44.7, PhaseNoise: 2.16, GoodPhase: 98.5, Offset: -52.3}) {
		t.Errorf("read %+v, %v", m, err)
	}
	if again := m.AppendDAMSNT(nil); string(again) != frame {
		t.Errorf("written again as %q", again)
	}
	m.Flags |= dcp.Binary
	if !bytes.HasSuffix(m.AppendData(nil), m.Body) {
		t.Error("a binary body lost bit 7")
	}

	const missed = "MM\r\n017049E0300" + "26076123120000" + "26076123130000" + "CE344292"
	if err := m.ParseDAMSNTMissed([]byte(missed[4:]), "DR"); err != nil || string(m.AppendDAMSNT(nil)) != missed ||
		m.Header.String() != "CE34429226076123130M00+0NN049EDR00015" {
		t.Errorf("a missed block gave %v, %v", m.Header, err)
	}
}

func TestXMLRoundTrip(t *testing.T) {
	at := time.Date(2026, 3, 17, 12, 31, 24, 933e6, time.UTC)
	goes, _ := parseFrame([]byte(frame))
	goes.Body, goes.Flags, goes.Slot, goes.HeardAddress = []byte(`"ok`), goes.Flags&^(dcp.ParityBits|dcp.ParityErrors), 0, 0
	goes.Received, goes.Relayed, goes.Sequence, goes.HasSequence = at, at, 2, true
	iridium := dcp.Message{
		Platform: `300234<"&>`, Sent: at, Body: []byte{0, 0xFF}, Flags: dcp.Flags(0).WithKind(dcp.KindIridium),
		Sequence: 9, HasSequence: true, Session: dcp.Session{Reference: 1<<32 - 1, MTMSN: 3, Status: 2},
	}
	for _, want := range []dcp.Message{goes, iridium} {
		var got dcp.Message
		if err := xml.Unmarshal(want.AppendXML([]byte("\n")), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s\n came back as %+v, %v", want.AppendXML(nil), got, err)
		}
	}
}

func TestCarrierTimesAreEstimatedAsTheLRGSDoes(t *testing.T) {
	m, _, _ := dcp.Parse([]byte("CE3E13BC26359001427G45+0NN049EDR00003abc"))
	m.Flags = m.Flags.WithOrigin(dcp.FromDRGS).WithBaud(300)
	for _, want := range []string{`flags="0x00001949"`, "<CarrierStart>2026/359 00:14:26.525<", "<CarrierStop>2026/359 00:14:27.555<"} {
		if text := string(m.AppendXML(nil)); !strings.Contains(text, want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}

func FuzzDAMSNT(f *testing.F) {
	f.Add([]byte(frame[4:]))
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, err := parseFrame(append([]byte(dcp.DAMSNTStart), wire...))
		if err != nil {
			return
		}
		again, _ := parseFrame(m.AppendDAMSNT(nil))
		if m.Validate() != nil || again.Header != m.Header || !bytes.Equal(again.Body, m.Body) {
			t.Errorf("%+v came back as %+v", m, again)
		}
	})
}

func FuzzXML(f *testing.F) {
	m, _ := parseFrame([]byte(frame))
	f.Add(m.AppendXML(nil))
	f.Add([]byte(`<dcpmsg FLAGS="0x2001" platformId="logger"><AsciiMsg> text </AsciiMsg><Future/></dcpmsg>`))
	f.Fuzz(func(t *testing.T, text []byte) {
		var m, again dcp.Message
		if xml.Unmarshal(text, &m) != nil {
			return
		}
		if err := xml.Unmarshal(m.AppendXML(nil), &again); err != nil || !bytes.Equal(again.AppendData(nil), m.AppendData(nil)) {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
