package miniseed_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/miniseed"
)

func read(file []byte) (all []archive.Packet, err error) {
	err = miniseed.Copy(bytes.NewReader(file), func(packets []archive.Packet) error {
		all = append(all, packets...)
		return nil
	})
	return all, err
}

// The names and times are those that ringserver 4.5.3 gives the same files.
func TestRealFiles(t *testing.T) {
	for name, want := range map[string]string{
		"testdata-3channel-signal.mseed2":                   "107 FDSN:IU_COLA_00_L_H_Z/MSEED 06:50:00.069539 07:59:59.069538",
		"testdata-3channel-signal.mseed3":                   "107 FDSN:IU_COLA_00_L_H_Z/MSEED3 06:50:00.069539 07:59:59.069538",
		"testdata-oneseries-mixedlengths-mixedorder.mseed2": "7 FDSN:XX_TEST_00_L_H_Z/MSEED 06:50:00.069539 07:05:11.069539",
		"reference-testdata-steim2-LE.mseed2":               "4 FDSN:XX_TEST__B_H_Z/MSEED 00:00:00 00:00:12.45",
		"reference-testdata-text.mseed2":                    "1 FDSN:XX_TEST__L_O_G/MSEED 00:00:00 00:00:00",
	} {
		file := dcptest.ReadShared(t, "samples/miniseed/"+name)
		packets, err := read(file)
		if err != nil {
			t.Fatal(err)
		}
		const layout = time.TimeOnly + ".999999"
		last, whole := packets[len(packets)-1], []byte(nil)
		for _, p := range packets {
			whole = append(whole, p.Data...)
		}
		if got := fmt.Sprintf("%d %s %s %s", len(packets), last.Stream, packets[0].Start.Format(layout), last.End.Format(layout)); got != want || !bytes.Equal(whole, file) {
			t.Errorf("%s: got %s in %d bytes, want %s", name, got, len(whole), want)
		}
	}
}

func TestDamageCostsOneRecord(t *testing.T) {
	for _, name := range []string{"testdata-3channel-signal.mseed2", "testdata-3channel-signal.mseed3"} {
		file := dcptest.ReadShared(t, "samples/miniseed/"+name)
		sound, _ := read(file)
		got, err := read(slices.Concat(file[:200], file[300:]))
		if err == nil || !slices.EqualFunc(got, sound[1:], func(a, b archive.Packet) bool { return bytes.Equal(a.Data, b.Data) }) {
			t.Errorf("%s with a hole: %d of %d records, and %v", name, len(got), len(sound), err)
		}
	}
}

func FuzzCopy(f *testing.F) {
	f.Add([]byte("000001D BENCH  BHZXX\x07\xEA\x00\x01" + string(make([]byte, 23)) + "\x30\x03\xE8\x00\x30\x00\x01\x06\x0012345678"))
	f.Add(append([]byte("MS\x03"), make([]byte, 60)...))
	f.Fuzz(func(t *testing.T, file []byte) {
		packets, _ := read(file)
		for _, p := range packets {
			if !bytes.Contains(file, p.Data) || p.End.Before(p.Start) {
				t.Errorf("made up %+v", p)
			}
		}
	})
}
