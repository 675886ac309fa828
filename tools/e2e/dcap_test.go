package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/drivers/feed/feedtest"
	"downlink/tools/e2e/boxtest"
)

// reports returns a file of messages that are numbered from first on, and sent a second apart from
// 11:50 on 17 March 2026.
func reports(t *testing.T, first, count int) string {
	var content []byte
	for i := first; i < first+count; i++ {
		body := fmt.Sprintf("report %d %s.", i, strings.Repeat("x", i%300))
		sent := time.Date(2026, 3, 17, 11, 50, i, 0, time.UTC)
		m := dcp.Message{Header: dcp.HeaderFields{Address: dcp.Address(i%50) << 1, Time: sent, Channel: 49, Length: len(body)}.Header(), Body: []byte(body)}
		content = m.AppendData(content)
	}
	return boxtest.File(t, "reports.dcp", string(content))
}

// lowAddress returns a free port below 32768, since libdcap holds a door's in 16 bits with a sign.
func lowAddress(t *testing.T) (address string) {
	boxtest.Eventually(t, "a free port", func() bool {
		address = fmt.Sprint("127.0.0.1:", 23000+rand.IntN(9000))
		l, err := net.Listen("tcp", address)
		return err == nil && l.Close() == nil
	})
	return address
}

func serveDCAP(t *testing.T, args ...string) (box *boxtest.Box, url string) {
	t.Setenv("DCACHE_REPLY", "127.0.0.1") // or libdcap looks up this host's name
	box = boxtest.Serve(t, boxtest.NewData(t), append(args, "--dcap", lowAddress(t))...)
	return box, "dcap://" + box.Address("dcap")
}

// noon returns the messages of 12:00 to 13:00 from a dump.
func noon(t *testing.T, box *boxtest.Box) (hour []byte) {
	for rest := boxtest.Run(t, "dump", "--data", box.Data); len(rest) > 0; {
		m, after, err := dcp.Parse(rest)
		if err != nil {
			t.Fatal(err)
		}
		rest = after
		if m.Time().Hour() == 12 {
			hour = m.AppendData(hour)
		}
	}
	return hour
}

const noonPath = "/messages/2026/03/17/12.dcp"

func TestDccpDownloadsAnHour(t *testing.T) {
	box, url := serveDCAP(t)
	boxtest.Run(t, "import", "--data", box.Data, "--keep-times", reports(t, 0, 5000))
	copied := filepath.Join(t.TempDir(), "12.dcp")
	runClient(t, "dccp", url+noonPath, copied)
	got, err := os.ReadFile(copied)
	if want := noon(t, box); err != nil || !bytes.Equal(got, want) || bytes.Count(got, []byte("report")) != 3600 {
		t.Errorf("got %d bytes, %v; want the %d of the dump", len(got), err, len(want))
	}
	if output, err := tryClient(t, "dccp", url+"/messages/2026/03/17/15.dcp", copied); err == nil || !strings.Contains(output, "No such file") {
		t.Errorf("an hour without messages: %v, %s", err, output)
	}
}

func TestDccpUploadsOnlyWhatIsSound(t *testing.T) {
	box, url := serveDCAP(t)
	sound, err := os.ReadFile(reports(t, 0, 1000))
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{"cut-short": string(sound[:len(sound)-5]), "prose": "no messages here\n", "empty": ""} {
		if output, err := tryClient(t, "dccp", boxtest.File(t, name, content), url+"/import/"); err == nil || !strings.Contains(output, "nothing was imported") {
			t.Errorf("%s: %v, %s", name, err, output)
		}
	}
	if held := box.Status().Archive.Messages; held != 0 {
		t.Fatalf("broken uploads left %d messages", held)
	}
	sample := feedtest.Samples[0]
	runClient(t, "dccp", dcptest.Shared(t, sample.Name), url+"/import/")
	box.Kill()
	if digest := dcptest.Digest(boxtest.Run(t, "dump", "--data", box.Data)); digest != sample.Digest {
		t.Errorf("digest %s; want %s", digest, sample.Digest)
	}
}

func buildOnLibdcap(t *testing.T) string {
	if _, err := os.Stat("/usr/include/dcap.h"); err != nil {
		dcptest.Missing(t, "Debian's dcap-dev")
	}
	program := filepath.Join(t.TempDir(), "dcap")
	runClient(t, "gcc", "-o", program, "clients/dcap.c", "-ldcap")
	return program
}

func TestLibdcapSeeksReadsVectorsAndLists(t *testing.T) {
	program := buildOnLibdcap(t)
	box, url := serveDCAP(t)
	boxtest.Run(t, "import", "--data", box.Data, "--keep-times", reports(t, 0, 5000))
	hour := noon(t, box)
	for _, tt := range []struct {
		job, path string
		want      []byte
	}{
		{"list", "/", []byte("import\nmessages\n")},
		{"list", "/messages/2026/03/17", []byte("11.dcp\n12.dcp\n13.dcp\n")},
		{"seek", noonPath, slices.Concat(hour[len(hour)-10:], hour[70000:70020], hour[70023:70028])},
		{"vector", noonPath, slices.Concat(hour[100000:100004], hour[7:100007], hour[:1])},
	} {
		if got := runClient(t, program, tt.job, url+tt.path); got != string(tt.want) {
			t.Errorf("%s %s: got %.100q; want %.100q", tt.job, tt.path, got, tt.want)
		}
	}
}

// libdcap answers a failed read by opening the file again, which must not splice two files together.
func TestLibdcapFailsOnAFileThatTheRingOvertakes(t *testing.T) {
	program := buildOnLibdcap(t)
	box, url := serveDCAP(t, "--size", "1MiB")
	boxtest.Run(t, "import", "--data", box.Data, "--keep-times", reports(t, 600, 3000))
	hour := noon(t, box)

	reader := startClient(t, program, "pause", url+noonPath)
	reader.awaitOutput(t, string(hour[:1]))
	boxtest.Run(t, "import", "--data", box.Data, "--keep-times", reports(t, 5000, 1800))
	if left := len(noon(t, box)); left == 0 || left > len(hour)-100_000 {
		t.Fatalf("%d bytes of %d are left; the test needs part of the hour evicted", left, len(hour))
	}
	reader.input.Close()
	if err := reader.Wait(); reader.ProcessState.ExitCode() != 1 || !bytes.HasPrefix(hour, []byte(reader.output.String())) {
		t.Errorf("the reader got %d bytes and ended with %v; want only true bytes, and then an error", len(reader.output.String()), err)
	}
}
