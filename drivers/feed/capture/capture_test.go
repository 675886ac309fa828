package capture_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	"downlink/drivers/feed/capture"
	"downlink/drivers/feed/damsnt"
	dt "downlink/drivers/feed/feedtest"
	"downlink/drivers/feed/formats"
	"downlink/drivers/feed/noaaport"
)

type segment struct {
	port     layers.TCPPort
	sequence uint32
	syn      bool
	data     []byte
}

func segments(port layers.TCPPort, sequence uint32, size int, msgs []dcp.Message) (list []segment) {
	for data := range slices.Chunk(slices.Concat(dt.DAMSNT(msgs)...), size) {
		list, sequence = append(list, segment{port: port, sequence: sequence, data: data}), sequence+uint32(len(data))
	}
	return list
}

const ethernet, cookedV2 = 1, 276

var linkHeaders = map[uint32]string{
	ethernet: strings.Repeat("\x02", 12) + "\x08\x00",
	113:      "\x00\x00\x00\x01\x00\x06" + strings.Repeat("\x00", 8) + "\x08\x00",
	cookedV2: "\x08\x00" + strings.Repeat("\x00", 18),
	228:      "",
}

func pcap(t testing.TB, link uint32, list []segment) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(65535, layers.LinkType(link))
	for i, s := range list {
		packet := gopacket.NewSerializeBuffer()
		err = cmp.Or(err, gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true},
			gopacket.Payload(linkHeaders[link]),
			&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}},
			&layers.TCP{SrcPort: s.port, DstPort: 40000, Seq: s.sequence, SYN: s.syn}, gopacket.Payload(s.data)))
		size := len(packet.Bytes())
		err = cmp.Or(err, w.WritePacket(gopacket.CaptureInfo{Timestamp: dt.Now.Add(time.Duration(i) * time.Millisecond), CaptureLength: size, Length: size}, packet.Bytes()))
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func replay(format feed.Format, port uint16, file []byte) dt.Result {
	return withSampleSource(dt.ReadAll(formats.NewCaptureDecoder(format, bytes.NewReader(file), port, feed.Options{})))
}

// withSampleSource puts back the samples' source code, which these formats do not carry.
func withSampleSource(r dt.Result) dt.Result {
	const sourceAt = 30
	for i := range r.Messages {
		copy(r.Messages[i].Header[sourceAt:], "SM")
	}
	return r
}

func check(t testing.TB, got dt.Result, want []dcp.Message) {
	t.Helper()
	if !bytes.Equal(dt.Data(got.Messages...), dt.Data(want...)) || got.Err != nil {
		t.Fatalf("%d messages, %+v, %v; want the %d sent", len(got.Messages), got.Counts, got.Err, len(want))
	}
}

func TestReassembly(t *testing.T) {
	dt.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		msgs := dt.Messages(1, 10)
		first := math.MaxUint32 - random.Uint32N(5001) // so that the numbers may wrap
		size := func() int { return 20 + random.IntN(3000>>random.IntN(8)) }
		list, again := segments(17010, first, size(), msgs), segments(17010, first, size(), msgs)
		for range random.IntN(6) {
			list = append(list, again[random.IntN(len(again))])
		}
		random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
		if handshakeSeen := random.IntN(2) == 0; handshakeSeen {
			list = slices.Insert(list, 0, segment{port: 17010, sequence: first - 1, syn: true})
		}
		check(t, replay(damsnt.Format, 0, pcap(t, ethernet, list)), msgs)
	})
}

func TestLinkTypes(t *testing.T) {
	msgs := dt.Messages(1, 5)
	for link := range linkHeaders {
		check(t, replay(damsnt.Format, 0, pcap(t, link, segments(17010, 1, 500, msgs))), msgs)
	}
}

func TestStartInMidMessageAndLostSegment(t *testing.T) {
	msgs := dt.Tide(t)[:10] // 138 bytes each
	list := segments(17010, 1, 46, msgs)
	got := replay(formats.Auto, 0, pcap(t, ethernet, slices.Concat(list[1:14], list[15:])))
	for i := range msgs {
		msgs[i].Header.SetSource("SM")
	}
	check(t, got, slices.Concat(msgs[1:4], msgs[5:]))
	if got.Counts.Gaps != 1 || got.Counts.Damaged != 1 {
		t.Errorf("%+v; want one gap and one damaged message", got.Counts)
	}
}

func TestChoosesAmongStreams(t *testing.T) {
	msgs := dt.Messages(1, 5)
	ssh := segment{port: 22, data: []byte("SSH-2.0-OpenSSH\r\n")}
	check(t, replay(formats.Auto, 0, pcap(t, ethernet, append(segments(17010, 1, 99, msgs), ssh))), msgs)

	two := pcap(t, ethernet, append(segments(17010, 1, 99, msgs), segments(17020, 1, 99, dt.Messages(2, 5))...))
	check(t, replay(damsnt.Format, 17010, two), msgs)
	if err := replay(damsnt.Format, 9, two).Err; err == nil || !strings.Contains(err.Error(), "port 9") {
		t.Errorf("a port with no traffic gives %v; want it named", err)
	}
	if err := replay(formats.Auto, 0, pcap(t, ethernet, []segment{ssh})).Err; !errors.Is(err, feed.ErrUnrecognised) {
		t.Errorf("other traffic alone gives %v; want %v", err, feed.ErrUnrecognised)
	}
}

func record(t testing.TB, limit int64, frames [][]byte) ([]byte, error) {
	var file bytes.Buffer
	recorder, err := capture.NewRecorder(&file, limit, "a test")
	if err != nil {
		t.Fatal(err)
	}
	track := recorder.NewTrack()
	for _, frame := range frames {
		if frame == nil {
			track.Hole()
		}
		_ = track.Record(dt.Now, frame) // Close repeats the error
	}
	_ = track.End(dt.Now)
	return file.Bytes(), recorder.Close()
}

func TestRecordingReplays(t *testing.T) {
	msgs := dt.Messages(1, 200)
	frames := dt.DAMSNT(msgs)
	file, _ := record(t, 1<<20, frames)
	check(t, replay(formats.Auto, 0, file), msgs)

	// Without the hole, the two halves would pass for one message.
	file, _ = record(t, 1<<20, [][]byte{frames[0][:60], nil, frames[0][60:], frames[1]})
	check(t, replay(damsnt.Format, 0, file), msgs[1:2])

	file, err := record(t, 10000, frames)
	got := replay(damsnt.Format, 0, file)
	if !errors.Is(err, capture.ErrFull) || len(file) > 10000 || len(got.Messages) < 10 {
		t.Errorf("%d bytes and %d messages, %v; want a full file of at most 10000", len(file), len(got.Messages), err)
	}
	check(t, got, msgs[:len(got.Messages)])
}

func TestBulletinsTakeTheCapturesYear(t *testing.T) {
	msgs := dt.Messages(1, 3)
	file, _ := record(t, 1<<20, dt.NOAAPORT(msgs))
	late := feed.Options{Now: func() time.Time { return dt.Now.AddDate(5, 0, 0) }}
	check(t, withSampleSource(dt.ReadAll(formats.NewCaptureDecoder(noaaport.Format, bytes.NewReader(file), 0, late))), msgs)
}

func TestBadFiles(t *testing.T) {
	classic := pcap(t, ethernet, segments(17010, 1, 500, dt.Messages(1, 5)))
	empty, _ := record(t, 1<<20, nil)
	next, _ := record(t, 1<<20, dt.DAMSNT(dt.Messages(1, 5)))
	huge := func(file []byte, at int) []byte {
		file = bytes.Clone(file)
		binary.LittleEndian.PutUint32(file[at:], 1<<30)
		return file
	}
	for want, file := range map[string][]byte{
		"not a pcap":            []byte("hello"),
		"exceeds snap length":   huge(huge(classic, 16), 32),
		"claims 1073741824":     huge(next, len(empty)+4),
		"longer than its block": huge(next, len(empty)+20),
	} {
		if err := replay(damsnt.Format, 0, file).Err; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want an error with %q", err, want)
		}
	}
	for _, file := range [][]byte{classic[:len(classic)-1], classic[:40], next[:len(next)-1], next[:len(empty)+3]} {
		if err := replay(damsnt.Format, 0, file).Err; !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("a file cut at %d gives %v; want %v", len(file), err, io.ErrUnexpectedEOF)
		}
	}
}

func FuzzDecoder(f *testing.F) {
	seed, _ := record(f, 1<<20, dt.DAMSNT(dt.Messages(1, 2)))
	f.Add(seed)
	f.Add(pcap(f, cookedV2, segments(17010, 1, 200, dt.Messages(1, 2))))
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, m := range replay(formats.Auto, 0, file).Messages {
			if err := m.Validate(); err != nil {
				t.Errorf("%q: %v", dt.Data(m), err)
			}
		}
	})
}
