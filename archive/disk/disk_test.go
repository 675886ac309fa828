package disk_test

import (
	"errors"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"

	"downlink/archive/disk"
	"downlink/archive/disk/powercut"
)

// Users, lists, positions and the configuration are all saved by WriteFile.
func TestFileIsOldOrNewAfterAnyPowerCut(t *testing.T) {
	for seed := range uint64(300) {
		card, saved := powercut.New(seed), -1
		version := func(n int) string { return strings.Repeat(string(rune('a'+n)), 700*(5-n)) }
		card.CutAfter(int(seed % 30))
		for n := 0; n < 4 && card.Dir("data/deep").WriteFile("downlink.toml", []byte(version(n))) == nil; n++ {
			saved = n
		}
		card.Reboot()
		text, err := card.Dir("data/deep").ReadFile("downlink.toml")
		if isOld := saved < 0 && errors.Is(err, os.ErrNotExist) || saved >= 0 && string(text) == version(saved); !isOld && string(text) != version(saved+1) {
			t.Fatalf("seed %d: after saving version %d the file has %d bytes, %v", seed, saved, len(text), err)
		}
	}
}

func TestState(t *testing.T) {
	dir := disk.At(t.TempDir()).Sub("new")
	older, newer := disk.State[[]int]{Dir: dir, Name: "list.json", Format: 1}, disk.State[string]{Dir: dir, Name: "list.json", Format: 2}
	if list, err := older.Load(); list != nil || err != nil {
		t.Errorf("nothing saved: %v, %v", list, err)
	}
	if err := older.Save([]int{7}); err != nil {
		t.Fatal(err)
	}
	if list, err := older.Load(); err != nil || len(list) != 1 || list[0] != 7 {
		t.Errorf("loaded %v, %v", list, err)
	}
	if info, err := os.Stat(dir.Join("list.json")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("others can read the file: %v", err)
	}
	if _, err := newer.Load(); err == nil || !strings.Contains(err.Error(), "list.json is damaged") {
		t.Errorf("a file of another shape: %v", err)
	}
	if err := newer.Save("text"); err != nil {
		t.Fatal(err)
	}
	if _, err := older.Load(); !errors.Is(err, disk.ErrFormat) {
		t.Errorf("a newer format: %v", err)
	}
}

func TestDamagedFileIsSetAsideOnlyByTheLocksHolder(t *testing.T) {
	for _, content := range []string{"", "garbage", "{}", `{"format":1,"data":[1,"two"]}`, `{"format":1,"data":[-1]}`} {
		file := disk.State[[]int]{Dir: disk.At(t.TempDir()), Name: "state.json", Format: 1, Check: func(numbers []int) error {
			if slices.Min(numbers) < 0 {
				return errors.New("negative")
			}
			return nil
		}}
		if err := file.Dir.WriteFile(file.Name, []byte(content)); err != nil {
			t.Fatal(err)
		}
		if _, err := file.Load(); !errors.Is(err, disk.ErrDamaged) {
			t.Errorf("%q without the lock: %v; want ErrDamaged", content, err)
		}
		file.Dir.Quarantine = &disk.Quarantine{Log: slog.New(slog.DiscardHandler)}
		numbers, err := file.Load()
		kept, keptErr := file.Dir.ReadFile(file.Name + disk.SetAsideSuffix)
		if numbers != nil || err != nil || keptErr != nil || string(kept) != content || len(file.Dir.Quarantine.Paths()) != 1 {
			t.Errorf("%q: loaded %v, %v; set aside %q, %v", content, numbers, err, kept, keptErr)
		}
	}
}
