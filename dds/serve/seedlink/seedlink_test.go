package seedlink

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/listener"
	st "downlink/dds/serve/internal/servertest"
)

var noon = time.Date(2026, 3, 17, 12, 0, 0, 0, time.UTC)

// write stores a record of a minute's samples, which holds its label as text.
func write(t *testing.T, a *archive.Archive, source string, minute int) uint64 {
	start := noon.Add(time.Duration(minute) * time.Minute)
	packets := []archive.Packet{{
		Stream: "FDSN:" + source + "/MSEED", Start: start, End: start.Add(59 * time.Second),
		Data: textRecord(1, "BHZ", fmt.Appendf(nil, "%s@%d", source, minute)),
	}}
	_, err := a.WritePackets(packets)
	st.Check(t, err)
	return packets[0].Seq
}

func serve(t *testing.T, a *archive.Archive) net.Addr {
	s := &server{archive: a, log: st.Quiet, version: "test"}
	s.name.Store(new("dam"))
	return st.Serve(t, listener.Config{Policy: listener.DefaultPolicy()}, s.handle).Addr()
}

type client struct {
	t *testing.T
	net.Conn
	in *bufio.Reader
}

// dial sends commands that are parted by semicolons.
func dial(t *testing.T, addr net.Addr, commands string) *client {
	c := &client{t: t, Conn: st.Dial(t, addr)}
	c.in = bufio.NewReader(c)
	fmt.Fprint(c, strings.ReplaceAll(commands+";", ";", "\r\n"))
	return c
}

func (c *client) take(n int) []byte {
	data := make([]byte, n)
	_, err := io.ReadFull(c.in, data)
	st.Check(c.t, err)
	return data
}

// next returns a line, END, or the text of a packet.
func (c *client) next() string {
	opening, err := c.in.Peek(3)
	st.Check(c.t, err)
	switch {
	case string(opening) == "END":
		return string(c.take(3))
	case string(opening[:2]) == "SL":
		return strings.TrimRight(string(c.take(8 + infoRecordSize)[8+infoTextAt:]), "\x00")
	case string(opening[:2]) == "SE":
		header := c.take(17)
		payload := c.take(int(header[16]) + int(binary.LittleEndian.Uint32(header[4:])))[header[16]:]
		if header[2] == 'J' {
			return string(payload)
		}
		return strings.TrimRight(string(payload[infoTextAt:]), "\x00")
	}
	line, err := c.in.ReadString('\n')
	st.Check(c.t, err)
	return strings.TrimSpace(line)
}

// rest returns all before END, but for OK.
func (c *client) rest() string {
	defer c.Close()
	var all []string
	for item := c.next(); item != "END"; item = c.next() {
		if item != "OK" {
			all = append(all, item)
		}
	}
	return strings.Join(all, " ")
}

func TestSelection(t *testing.T) {
	a := st.Archive(t, archive.Options{})
	for minute := range 2 {
		for _, source := range []string{"GE_APE__B_H_Z", "GE_APE_00_H_H_Z", "GE_WLF__B_H_N"} {
			write(t, a, source, minute)
		}
	}
	st.Feed(t, a, st.Report(0xCE3E13BC, "not seismic"))
	_, err := a.WritePackets([]archive.Packet{{Stream: "FDSN:GE_APE__B_H_Z/MSEED", Data: []byte("no record")}})
	st.Check(t, err)
	addr := serve(t, a)
	const v4 = "SLPROTO 4.0;"
	for commands, want := range map[string]string{
		"STATION WLF GE;FETCH 000001;END":                                              "GE_WLF__B_H_N@0 GE_WLF__B_H_N@1",
		"station APE;select ??BH?.D;fetch 2;end":                                       "GE_APE__B_H_Z@1",
		"BATCH;STATION APE GE;SELECT !BHZ;FETCH 0x3;STATION WLF GE;FETCH 3;END":        "GE_WLF__B_H_N@0 GE_APE_00_H_H_Z@1 GE_WLF__B_H_N@1",
		"STATION APE GE;SELECT --BHZ;FETCH 3;STATION APE GE;SELECT 00HHZ;FETCH 3;END":  "GE_APE__B_H_Z@1 GE_APE_00_H_H_Z@1",
		"SELECT BHN;TIME 2026,3,17,12,1,0 2026,03,17,13,00,00":                         "GE_WLF__B_H_N@1",
		"STATION APE GE;FETCH;END":                                                     "",
		"STATION WLF GE;FETCH 7ABCDE 2026,3,17,12,1,0;END":                             "GE_WLF__B_H_N@1",
		"STATION A/B GE;FETCH 1;END":                                                   "ERROR",
		v4 + "STATION GE_APE;SELECT *_B_H_?.2D;DATA 4;STATION GE_*;DATA ALL;ENDFETCH":  "GE_WLF__B_H_N@0 GE_APE__B_H_Z@1 GE_WLF__B_H_N@1",
		v4 + "STATION *;SELECT _B* !*N !*.*E;DATA ALL;ENDFETCH":                        "GE_APE__B_H_Z@0 GE_APE__B_H_Z@1",
		v4 + "STATION *F;DATA 1 2026-03-17T12:00:30Z 2026-03-17T12:01:00.0Z;END":       "GE_WLF__B_H_N@0",
		v4 + "STATION *;SELECT *.3;DATA ALL;ENDFETCH":                                  "",
		v4 + "STATION *;DATA 99999;ENDFETCH":                                           "",
		v4 + "AUTH USERPASS johndoe letmein;STATION GE_APE;SELECT;SELECT *:3;ENDFETCH": `ERROR UNSUPPORTED there is no command "AUTH" ERROR ARGUMENTS empty SELECT is not allowed in v4 ERROR UNSUPPORTED the only filter is native`,
	} {
		st.Equal(t, commands, dial(t, addr, commands).rest(), want)
	}
}

func TestInfoIsAnsweredWhileStreaming(t *testing.T) {
	a := st.Archive(t, archive.Options{})
	write(t, a, "GE_APE__B_H_Z", 0)
	write(t, a, "GE_WLF__B_H_Z", 0)
	addr := serve(t, a)
	c := dial(t, addr, "HELLO;SLPROTO 4.0;END;INFO STREAMS *F *Z;INFO GAPS")
	st.Contains(t, c.next(), "SeedLink v4.0 (Downlink/test) :: SLPROTO:4.0 SLPROTO:3.1")
	st.Equal(t, "the rest of the greeting", c.next()+c.next(), "damOK")
	var doc infoJSON
	st.Check(t, json.Unmarshal([]byte(c.next()), &doc))
	st.Equal(t, "the stations", fmt.Sprint(doc.Stations), fmt.Sprint([]holding{{"GE_WLF", "Station ID GE_WLF", 2, 3, []heldStream{{"_B_H_Z", "2", "D", noon, noon.Add(59 * time.Second)}}}}))
	st.Contains(t, c.next(), `"code":"ARGUMENTS"`)
	write(t, a, "XX_NEW__B_H_Z", 1)
	st.Equal(t, "the live packet", c.next(), "XX_NEW__B_H_Z@1")

	old := dial(t, addr, "INFO STREAMS")
	st.Contains(t, old.next()+old.next()+old.next(), `<station name="WLF" network="GE" description="Station ID GE_WLF" begin_seq="000002"`)
}

// Each crash makes the numbering leap, so that few records take it past 24 bits.
func TestResumingAcrossCrashesAndTheWrap(t *testing.T) {
	dir := disk.At(t.TempDir())
	var a *archive.Archive
	var numbers []uint64
	for minute := 0; a == nil || a.Newest() < shortNumbers+1<<18; minute++ {
		if a != nil {
			unclean, err := dir.ReadFile("ring")
			st.Check(t, errors.Join(err, a.Close(), dir.WriteFile("ring", unclean)))
		}
		var err error
		a, err = archive.Open(dir, archive.Options{Size: 16 << 20, Log: st.Quiet})
		st.Check(t, err)
		numbers = append(numbers, write(t, a, "GE_APE__B_H_Z", minute))
		st.Check(t, a.Flush())
	}
	defer a.Close()
	addr := serve(t, a)
	after := func(minute int) string {
		var want []string
		for later := minute + 1; later < len(numbers); later++ {
			if numbers[later] >= a.Stats().OldestSeq {
				want = append(want, fmt.Sprint("GE_APE__B_H_Z@", later))
			}
		}
		return strings.Join(want, " ")
	}
	for minute, seq := range numbers {
		short, began := (seq+1)%shortNumbers, noon.Add(time.Duration(minute)*time.Minute).Format("2006,01,02,15,04,05")
		st.Equal(t, "version 4", dial(t, addr, fmt.Sprintf("SLPROTO 4.0;STATION *;DATA %d;ENDFETCH", seq+1)).rest(), after(minute))
		st.Equal(t, "version 3 with a time", dial(t, addr, fmt.Sprintf("STATION APE GE;FETCH %06X %s;END", short, began)).rest(), after(minute))
		if seq+shortNumbers > a.Newest() {
			st.Equal(t, "version 3", dial(t, addr, fmt.Sprintf("STATION APE GE;FETCH %06X;END", short)).rest(), after(minute))
			st.Equal(t, "after a packet that a crash took", dial(t, addr, fmt.Sprintf("SLPROTO 4.0;STATION *;DATA %d;ENDFETCH", min(seq+9, a.Newest()+1))).rest(), after(minute))
		}
	}
}
