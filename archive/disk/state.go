package disk

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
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
}

type envelope[T any] struct {
	Format int `json:"format"`
	Data   T   `json:"data"`
}

// Load returns what was saved, or the zero T if nothing was.
func (s State[T]) Load() (value T, err error) {
	text, err := s.Dir.ReadFile(s.Name)
	if errors.Is(err, fs.ErrNotExist) {
		return value, nil
	} else if err != nil {
		return value, err
	}
	var file envelope[json.RawMessage]
	if err = json.Unmarshal(text, &file); err == nil {
		if file.Format > s.Format {
			return value, NewerFormat(s.Dir.Join(s.Name), file.Format, s.Format)
		}
		err = json.Unmarshal(file.Data, &value)
	}
	if err != nil {
		return value, fmt.Errorf("%s is damaged (restore it from a backup, or remove it): %w", s.Dir.Join(s.Name), err)
	}
	return value, nil
}

// Save replaces the file, with the guarantees of WriteFile.
func (s State[T]) Save(value T) error {
	text, err := json.Marshal(envelope[T]{Format: s.Format, Data: value})
	if err != nil {
		return fmt.Errorf("save %s: %w", s.Dir.Join(s.Name), err)
	}
	return s.Dir.WriteFile(s.Name, append(text, '\n'))
}
