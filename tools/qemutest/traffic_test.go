package qemutest

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
)

// traffic is what the guest has asked of its card, the file system's own records included.
type traffic struct {
	Reads   float64 `json:"rd_operations"`
	Read    float64 `json:"rd_bytes"`
	Written float64 `json:"wr_bytes"`
	Flushes float64 `json:"flush_operations"`
	at      time.Time
	took    time.Duration
}

func (t traffic) since(before traffic) traffic {
	return traffic{
		Reads: t.Reads - before.Reads, Read: t.Read - before.Read, Written: t.Written - before.Written, Flushes: t.Flushes - before.Flushes,
		took: t.at.Sub(before.at),
	}
}

// meterCard returns arguments for qemu, and a function that then asks it for the card's traffic so far.
func meterCard(t *testing.T) (args []string, soFar func() traffic) {
	path := filepath.Join(t.TempDir(), "qmp")
	return []string{"-qmp", "unix:" + path + ",server=on,wait=off"}, func() traffic {
		conn := must(net.Dial("unix", path))(t)
		defer conn.Close()
		must(fmt.Fprint(conn, `{"execute":"qmp_capabilities"}{"execute":"query-blockstats"}`))(t)
		for answers := json.NewDecoder(conn); ; {
			var answer struct{ Return json.RawMessage }
			check(t, answers.Decode(&answer))
			var disks []struct {
				Device string
				Stats  traffic
			}
			_ = json.Unmarshal(answer.Return, &disks) // the other answers hold no list
			for _, each := range disks {
				if each.Device == "card" {
					each.Stats.at = time.Now()
					return each.Stats
				}
			}
		}
	}
}

// replaceArchive gives a card that has been set up, and has received nothing, an archive that fill makes.
func (c card) replaceArchive(t *testing.T, size int64, fill func(*archive.Archive)) {
	dir := disk.At(t.TempDir())
	a := must(archive.Open(dir, archive.Options{Size: size}))(t)
	fill(a)
	check(t, a.SaveStreams(t.Context()))
	check(t, a.Close())
	requests := []string{"cd downlink/archive", "rm ring"}
	for _, name := range must(dir.List())(t) {
		requests = append(requests, fmt.Sprintf("write %s %s", dir.Join(name), name))
	}
	check(t, dir.WriteFile("requests", []byte(strings.Join(requests, "\n")+"\n")))
	c.ext4(t, "debugfs", "-w", "-f", dir.Join("requests"))
	check(t, os.RemoveAll(dir.Path)) // now, since it may be large
}
