package update

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"io"
)

// Flash puts the system in slot A of a new image.
func (s System) Flash(image Card) error {
	m, payload, err := s.pack()
	if err != nil {
		return err
	}
	const first Slot = 0
	if _, err := first.payload(image).Write(payload); err != nil {
		return err
	}
	return first.setLabel(image, m.label(Good, 1))
}

// A Target is a running box that takes updates.
type Target struct {
	Card    Card
	Running Slot
	Board   string
	Key     ed25519.PublicKey
}

// Install writes an update file to the spare slot, to be tried at the next boot,
// and returns its version. It writes nothing outside that slot, so the running
// system still boots whenever the power goes.
func (t Target) Install(file io.Reader) (version string, err error) {
	running, err := t.Running.Label(t.Card)
	if err != nil {
		return "", err
	}
	if running.State != Good {
		return "", ErrOnTrial
	}
	m, err := readManifest(file, t.Key)
	if err != nil {
		return "", err
	}
	if m.Board != t.Board {
		return "", fmt.Errorf("%w: it is for %s, and this is a %s", ErrBoard, m.Board, t.Board)
	}

	spare := t.Running.Other()
	if err := spare.setLabel(t.Card, Label{}); err != nil {
		return "", err
	}
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(spare.payload(t.Card), sum), io.LimitReader(file, m.Size)); err != nil {
		return "", fmt.Errorf("copy the update to slot %v: %w", spare, err)
	}
	if !bytes.Equal(sum.Sum(nil), m.SHA256) {
		return "", ErrDamaged
	}
	// The system must be on the card before the label that points to it.
	if err := t.Card.Sync(); err != nil {
		return "", fmt.Errorf("write slot %v: %w", spare, err)
	}
	return m.Version, spare.setLabel(t.Card, m.label(New, running.Generation+1))
}
