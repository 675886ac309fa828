package archive_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
)

const filled = 1500

// fill makes a closed archive of several segments.
func fill(t *testing.T) (dir disk.Dir, segments []string) {
	dir = disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	add(t, a, series(0, filled)...)
	check(t, a.Close())
	return dir, files(dir, "*.seg")
}

func rewrite(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	check(t, os.WriteFile(path, change(must(os.ReadFile(path))), 0o600))
}

func snapshot(dir disk.Dir) map[string]string {
	content := map[string]string{}
	for _, path := range files(dir, "*") {
		content[path] = string(must(os.ReadFile(path)))
	}
	return content
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	flip := func(at int) func([]byte) []byte { return func(b []byte) []byte { b[at] ^= 0x10; return b } }
	tests := []struct {
		name             string
		change           func([]byte) []byte
		minLost, maxLost int
	}{
		{"flipped bit", flip(5000), 1, 1},
		{"flipped length", flip(64 + 6), 1, 1},
		{"zeroed block", func(b []byte) []byte { clear(b[4096:8192]); return b }, 15, 27},
		{"stale block", func(b []byte) []byte { copy(b[8192:12288], b[4096:]); return b }, 15, 27},
		{"lost header", func(b []byte) []byte { clear(b[:64]); return b }, 0, 0},
		{"truncated", func(b []byte) []byte { return b[:5000] }, 20, 300},
	}
	for _, tt := range tests {
		for where, fromEnd := range map[string]int{"sealed": 3, "open": 1} {
			t.Run(tt.name+" in the "+where+" segment", func(t *testing.T) {
				dir, segments := fill(t)
				rewrite(t, segments[len(segments)-fromEnd], tt.change)
				before := snapshot(dir)
				report := must(open(t, dir, archive.Options{ReadOnly: true}).Check(t.Context(), nil))
				if !maps.Equal(before, snapshot(dir)) {
					t.Error("a reader changed the files")
				}

				a := open(t, dir, archive.Options{})
				rows := read(t, a, archive.Selection{})
				for _, r := range rows {
					if r.data != texts(numbered(int(r.seq - 1)))[0] {
						t.Fatalf("record %d is altered", r.seq)
					}
				}
				lost := filled - len(rows)
				if lost < tt.minLost || lost > tt.maxLost || report.Sound() || report.Messages != len(rows) || report.Findings[0].Lost != lost {
					t.Fatalf("%d lost; want %d to %d; Check gave %+v", lost, tt.minLost, tt.maxLost, report)
				}
				if findings := a.Stats().Findings; !slices.Equal(findings, report.Findings) {
					t.Errorf("health shows %v; Check found %v", findings, report.Findings)
				}
				if tally := add(t, a, series(0, filled)...); tally.Stored != lost || lost > 0 && a.Newest() <= filled {
					t.Errorf("importing again gave %+v; want the %d lost stored under new numbers", tally, lost)
				}
			})
		}
	}
}

func TestLostOrDamagedIndexCostsNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	dir, _ := fill(t)
	index := files(dir, "*.idx")[1]
	sound := must(os.ReadFile(index))
	var addresses []dcp.Address
	for _, m := range series(0, 97) {
		addresses = append(addresses, m.Header.Address())
	}
	for round := range 40 {
		switch round {
		case 0:
			check(t, os.Remove(index))
		case 1:
			check(t, os.Truncate(index, 1000))
		default:
			rewrite(t, index, func(b []byte) []byte { b[random.IntN(len(b))] ^= 1 << random.IntN(8); return b })
		}
		a := open(t, dir, archive.Options{})
		wantData(t, read(t, a, archive.Selection{Senders: &archive.Senders{Addresses: addresses}}), series(0, filled)...)
		// That search used the index's entries, and this one uses its blocks.
		wantData(t, read(t, a, archive.Selection{Timed: archive.Span{Since: time.Unix(1, 0)}}), series(0, filled)...)
		if findings := a.Stats().Findings; round > 0 && (len(findings) != 1 || findings[0].Damage) {
			t.Errorf("round %d: health shows %v", round, findings)
		}
		check(t, a.Close())
		if !bytes.Equal(must(os.ReadFile(index)), sound) {
			t.Fatalf("round %d: the index was not restored", round)
		}
	}
}

func TestMissingFilesAreReported(t *testing.T) {
	for name, pick := range map[string]func(disk.Dir, []string) string{
		"ring":           func(dir disk.Dir, _ []string) string { return dir.Join("ring") },
		"middle segment": func(_ disk.Dir, segments []string) string { return segments[2] },
		"last segment":   func(_ disk.Dir, segments []string) string { return segments[len(segments)-1] },
	} {
		t.Run(name, func(t *testing.T) {
			dir, segments := fill(t)
			check(t, os.Remove(pick(dir, segments)))
			a := open(t, dir, archive.Options{Size: 64 << 20})
			report := must(a.Check(t.Context(), nil))
			if report.Sound() || report.Messages+report.Findings[0].Lost != filled || a.Stats().Size != archive.MinSize {
				t.Errorf("Check gave %+v, and the size is %d", report, a.Stats().Size)
			}
			if last := add(t, a, numbered(filled)).Last; last <= filled {
				t.Errorf("number %d was issued again", last)
			}
		})
	}
}

func TestUnreadDamageIsFoundByUpkeep(t *testing.T) {
	dir, segments := fill(t)
	rewrite(t, segments[2], func(b []byte) []byte { b[9000]++; return b })
	a := open(t, dir, archive.Options{})
	for range segments {
		check(t, a.Maintain(t.Context()))
	}
	if findings := a.Stats().Findings; len(findings) != 1 || findings[0].Lost != 1 {
		t.Errorf("health shows %v", findings)
	}
}

func TestFlushedDamageIsToldFromATornWriteAfterAKill(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{Policy: archive.Policy{FlushEach: true}})
	add(t, a, numbered(0))
	add(t, a, numbered(1))
	f := must(os.OpenFile(files(dir, "*.seg")[0], os.O_WRONLY, 0))
	defer f.Close()
	must(f.WriteAt([]byte{0}, 100))
	if report := must(open(t, dir, archive.Options{ReadOnly: true}).Check(t.Context(), nil)); report.Sound() || report.Messages != 1 {
		t.Errorf("Check gave %+v", report)
	}
}

func TestBodyThatImitatesRecordsIsNeverTakenForOne(t *testing.T) {
	dir := disk.At(t.TempDir())
	a := open(t, dir, archive.Options{})
	add(t, a, series(0, 3)...)
	segment := files(dir, "*.seg")[0]
	// The best imitation there is: real records of this very segment.
	add(t, a, goes(8, 0, dcp.Good, string(must(os.ReadFile(segment))[64:700])), numbered(3))
	check(t, a.Close())
	rewrite(t, segment, func(b []byte) []byte { b[bytes.Index(b, []byte("0000000826"))]++; return b })
	wantData(t, read(t, open(t, dir, archive.Options{}), archive.Selection{}), series(0, 4)...)
}

func TestNewerFormatIsRefusedUntouched(t *testing.T) {
	for _, pattern := range []string{"ring", "*.seg"} {
		dir, _ := fill(t)
		check(t, os.WriteFile(dir.Join("draft.unfinished"), nil, 0o600))
		check(t, os.Remove(files(dir, "*.idx")[0]))
		paths := files(dir, pattern)
		rewrite(t, paths[len(paths)-1], func(b []byte) []byte {
			b[8] = 2
			end := 16 + binary.LittleEndian.Uint32(b[12:])
			binary.LittleEndian.PutUint32(b[end:], crc32.Checksum(b[:end], crc32.MakeTable(crc32.Castagnoli)))
			return b
		})
		before := snapshot(dir)
		if _, err := archive.Open(dir, archive.Options{}); !errors.Is(err, disk.ErrFormat) || !maps.Equal(before, snapshot(dir)) {
			t.Errorf("%s of format 2: %v; want ErrFormat and no change", pattern, err)
		}
	}
}

func TestFaultOnTheMapIsNoCrash(t *testing.T) {
	dir, segments := fill(t)
	a := open(t, dir, archive.Options{})
	all := read(t, a, archive.Selection{})
	// Touching a map past the end of its file faults just as a dying card does.
	check(t, os.Truncate(segments[1], 8192))
	check(t, os.Truncate(segments[len(segments)-1], 4096))
	rows := read(t, a, archive.Selection{})
	if stats := a.Stats(); stats.Faults != 2 || len(stats.Findings) != 2 || len(rows)+stats.Findings[0].Lost+stats.Findings[1].Lost != len(all) {
		t.Errorf("read %d of %d, with %d faults and %v", len(rows), len(all), stats.Faults, stats.Findings)
	}
	add(t, a, numbered(filled))
	wantData(t, read(t, a, archive.Selection{After: filled}), numbered(filled))
}

func TestReadingGoesOnAndWritingResumes(t *testing.T) {
	tests := []struct {
		name string
		ops  []powercut.Op
		err  error
	}{
		{"full disk", []powercut.Op{powercut.OpResize, powercut.OpCreate}, syscall.ENOSPC},
		{"write error", []powercut.Op{powercut.OpWrite}, syscall.EIO},
		{"flush error", []powercut.Op{powercut.OpSync}, syscall.EIO},
		{"read-only file system", nil, syscall.EROFS},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			card := powercut.New(1)
			a := open(t, card.Dir("a"), archive.Options{})
			add(t, a, series(0, 100)...)
			card.FailWith(func(op powercut.Op, _ string) error {
				if tt.ops == nil || slices.Contains(tt.ops, op) {
					return tt.err
				}
				return nil
			})
			for range 3 {
				if _, err := a.AppendMessages(series(100, 600)); !errors.Is(err, tt.err) || !errors.Is(a.Stats().Failure, tt.err) {
					t.Fatalf("append: %v; alarm: %v; want %v in both", err, a.Stats().Failure, tt.err)
				}
			}
			wantData(t, read(t, a, archive.Selection{Through: 100}), series(0, 100)...)

			card.FailWith(nil)
			add(t, a, series(100, 600)...)
			check(t, errors.Join(a.Flush(), a.Stats().Failure))
			card.Reboot()
			a = open(t, card.Dir("a"), archive.Options{})
			wantData(t, read(t, a, archive.Selection{}), series(0, 600)...)
			wantSound(t, a)
		})
	}
}

func TestOpensForReadingOnAReadOnlyFileSystem(t *testing.T) {
	card := powercut.New(1)
	add(t, open(t, card.Dir("a"), archive.Options{}), numbered(0))
	card.Restart()
	card.FailWith(func(powercut.Op, string) error { return syscall.EROFS })
	a := open(t, card.Dir("a"), archive.Options{})
	wantData(t, read(t, a, archive.Selection{}), numbered(0))
	if failure := a.Stats().Failure; !errors.Is(failure, syscall.EROFS) {
		t.Errorf("alarm = %v", failure)
	}
}
