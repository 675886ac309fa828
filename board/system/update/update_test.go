package update

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"downlink/board/system/profile"
)

var (
	key    = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	errCut = errors.New("the power is cut")
)

type write struct {
	at   int64
	data []byte
}

// A modelCard loses power at a chosen step, and may then drop or garble any write
// that was not synced.
type modelCard struct {
	writes    []write
	synced    int
	stepsLeft int // negative for ever
}

func (c *modelCard) step() error {
	if c.stepsLeft == 0 {
		return errCut
	}
	c.stepsLeft--
	return nil
}

func (c *modelCard) WriteAt(p []byte, at int64) (int, error) {
	if err := c.step(); err != nil {
		return 0, err
	}
	c.writes = append(c.writes, write{at, slices.Clone(p)})
	return len(p), nil
}

func (c *modelCard) Sync() error {
	err := c.step()
	if err == nil {
		c.synced = len(c.writes)
	}
	return err
}

func (c *modelCard) ReadAt(p []byte, at int64) (int, error) {
	clear(p)
	for _, w := range c.writes {
		if w.at < at+int64(len(p)) && at < w.at+int64(len(w.data)) {
			copy(p[max(0, w.at-at):], w.data[max(0, at-w.at):])
		}
	}
	return len(p), nil
}

func (c *modelCard) restorePower(random *rand.ChaCha8) {
	for i := c.synced; i < len(c.writes); i++ {
		switch random.Uint64() % 3 {
		case 0:
			c.writes[i].data = nil
		case 1:
			_, _ = random.Read(c.writes[i].data) // it cannot fail
		}
	}
	c.synced, c.stepsLeft = len(c.writes), -1
}

func system(version string) System {
	return System{"qemu", version, bytes.Repeat([]byte(version), 30_000), []byte("ramdisk of " + version), nil}
}

func signed(t testing.TB, s System, key ed25519.PrivateKey) []byte {
	file, err := s.Sign(key)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func flashed(t testing.TB) (Target, *modelCard) {
	card := &modelCard{stepsLeft: -1}
	if err := system("v1").Flash(card); err != nil {
		t.Fatal(err)
	}
	return Target{Card: card, Board: "qemu", Key: key.Public().(ed25519.PublicKey)}, card
}

// bootable returns the version in a slot that the boot script might choose, and
// fails the test unless that system is whole.
func bootable(t *testing.T, card Card, slot Slot) string {
	t.Helper()
	label, err := slot.Label(card)
	if err != nil || label.State != New && label.State != Good {
		return ""
	}
	want := system(label.Version())
	held, err := io.ReadAll(io.NewSectionReader(card, profile.Slots[slot].Start+PayloadOffset, int64(label.Sectors)*profile.SectorSize))
	if err != nil || !bytes.HasPrefix(held, want.Kernel) || !bytes.HasPrefix(held[label.RamdiskAt:], want.Ramdisk) {
		t.Fatalf("slot %v is labelled %s, but does not hold it (%v)", slot, label.Version(), err)
	}
	return label.Version()
}

func TestAPowerCutAtAnyStepLeavesWholeSystems(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	spare, next := signed(t, system("v2"), key), signed(t, system("v3"), key)
	for steps, done := 0, false; !done; steps++ {
		for range 20 {
			target, card := flashed(t)
			if _, err := target.Install(bytes.NewReader(spare)); err != nil {
				t.Fatal(err)
			}
			card.stepsLeft = steps
			_, err := target.Install(bytes.NewReader(next))
			if done = err == nil; !done && !errors.Is(err, errCut) {
				t.Fatal(err)
			}
			card.restorePower(random)
			if a, b := bootable(t, card, 0), bootable(t, card, 1); a != "v1" || done && b != "v3" {
				t.Fatalf("after %d steps (%v), the slots hold %q and %q", steps, err, a, b)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	good := signed(t, system("v2"), key)
	otherBoard := system("v2")
	otherBoard.Board = "pi4"
	tests := []struct {
		name   string
		file   []byte
		want   error
		writes bool
	}{
		{"empty", nil, ErrNotUpdate, false},
		{"a card image", make([]byte, 4096), ErrNotUpdate, false},
		{"another key", signed(t, system("v2"), ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))), ErrSignature, false},
		{"another board", signed(t, otherBoard, key), ErrBoard, false},
		{"board edited", bytes.Replace(good, []byte("qemu"), []byte("pi4 "), 1), ErrSignature, false},
		{"cut in the manifest", good[:50], ErrDamaged, false},
		{"cut in the system", good[:len(good)-1], ErrDamaged, true},
		{"system edited", bytes.Replace(good, []byte("ramdisk of"), []byte("RAMDISK OF"), 1), ErrDamaged, true},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			target, card := flashed(t)
			before := len(card.writes)
			if _, err := target.Install(bytes.NewReader(tt.file)); !errors.Is(err, tt.want) {
				t.Errorf("Install() = %v; want %v", err, tt.want)
			}
			if wrote := len(card.writes) > before; wrote != tt.writes || bootable(t, card, 1) != "" {
				t.Errorf("wrote = %v, and the spare boots %q; want %v and nothing", wrote, bootable(t, card, 1), tt.writes)
			}
		})
	}
}

func TestASystemOnTrialKeepsItsWayBack(t *testing.T) {
	target, card := flashed(t)
	target.Running = 1
	if err := target.Running.setLabel(card, Label{State: Tried, Generation: 2}); err != nil {
		t.Fatal(err)
	}
	file := signed(t, system("v3"), key)
	if _, err := target.Install(bytes.NewReader(file)); !errors.Is(err, ErrOnTrial) || bootable(t, card, 0) != "v1" {
		t.Fatalf("Install() = %v; want %v", err, ErrOnTrial)
	}
	err := target.Running.Settle(card, Good)
	if err == nil {
		_, err = target.Install(bytes.NewReader(file))
	}
	if label, _ := Slot(0).Label(card); err != nil || label.State != New || label.Generation != 3 {
		t.Errorf("once kept: %v, and slot A has state %#x, generation %d", err, label.State, label.Generation)
	}
}

func TestASystemMustFitItsSlot(t *testing.T) {
	large := system("v2")
	large.Ramdisk = make([]byte, maxPayload())
	if _, err := large.Sign(key); err == nil {
		t.Error("a system larger than a slot was signed")
	}
}

func FuzzInstall(f *testing.F) {
	f.Add(signed(f, system("v2"), key))
	f.Add([]byte(magic + "\xff\xff"))
	f.Fuzz(func(t *testing.T, file []byte) {
		target, card := flashed(t)
		if version, _ := target.Install(bytes.NewReader(file)); bootable(t, card, 1) != version || version != "" && version != "v2" {
			t.Errorf("installed %q, which was never signed", version)
		}
	})
}
