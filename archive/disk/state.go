package disk

import (
	"encoding/json"
	"errors"
	"fmt"
)

// ErrFormat means that newer firmware wrote a file.
var ErrFormat = errors.New("unknown format")

// NewerFormat returns the ErrFormat for a file.
func NewerFormat(path string, found, known int) error {
	return fmt.Errorf("%s: %w: file is format %d, this firmware reads up to %d; "+
		"install newer firmware (the file was not changed)", path, ErrFormat, found, known)
}

// A State is a small JSON file that holds a T and names its format.
type State[T any] struct {
	Dir    Dir
	Name   string
	Format int
	// Check, if not nil, refuses a value that is well-formed JSON and yet damaged.
	Check func(T) error
}

// An Anchor names a record of the archive beside which a file was saved.
type Anchor struct {
	Seq      uint64 `json:"seq"`
	Checksum uint32 `json:"checksum"` // 0 if unknown
}

type envelope[T any] struct {
	Format int    `json:"format"`
	Data   T      `json:"data"`
	Anchor Anchor `json:"anchor,omitzero"`
}

// Load returns what was saved, or the zero T if nothing was. Dir.Parse says what
// becomes of a damaged file.
func (s State[T]) Load() (T, error) {
	value, _, err := s.LoadAnchored()
	return value, err
}

// LoadAnchored is Load for a file that SaveAnchored may have written.
func (s State[T]) LoadAnchored() (value T, anchor Anchor, err error) {
	_, err = s.Dir.Parse(s.Name, func(text []byte) error {
		var file envelope[json.RawMessage]
		if err := json.Unmarshal(text, &file); err != nil {
			return err
		}
		if file.Format > s.Format {
			return NewerFormat(s.Dir.Join(s.Name), file.Format, s.Format)
		}
		var saved T
		err := json.Unmarshal(file.Data, &saved)
		if err == nil && s.Check != nil {
			err = s.Check(saved)
		}
		if err == nil {
			value, anchor = saved, file.Anchor
		}
		return err
	})
	return value, anchor, err
}

// Save replaces the file, with the guarantees of WriteFile.
func (s State[T]) Save(value T) error { return s.SaveAnchored(value, Anchor{}) }

// SaveAnchored is Save for a value that holds sequence numbers.
func (s State[T]) SaveAnchored(value T, anchor Anchor) error {
	text, err := json.Marshal(envelope[T]{Format: s.Format, Data: value, Anchor: anchor})
	if err != nil {
		return fmt.Errorf("save %s: %w", s.Dir.Join(s.Name), err)
	}
	return s.Dir.WriteFile(s.Name, append(text, '\n'))
}
