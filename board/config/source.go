package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A Source says where a box's settings come from.
type Source struct {
	// Path is the file. If it is empty, FileName in the data directory is read if it exists.
	Path string
	// Defaults, if set, adjusts Default before the file is read, as a board profile does.
	Defaults func(*Config)
	// Flags, if set, overrides the file.
	Flags func(*Config)
}

func (s Source) base() Config {
	c := Default()
	if s.Defaults != nil {
		s.Defaults(&c)
	}
	return c
}

// Parse returns the checked settings that a file with this text would give.
func (s Source) Parse(name string, text []byte) (Config, error) {
	c, err := parse(name, text, s.base())
	if err != nil {
		return c, err
	}
	if s.Flags != nil {
		s.Flags(&c)
	}
	if err := c.check(); err != nil && len(text) > 0 {
		return c, fmt.Errorf("%s: %w", name, err)
	} else if err != nil {
		return c, err
	}
	return c, nil
}

// Data returns the data directory as it is without the file.
func (s Source) Data() string {
	c := s.base()
	if s.Flags != nil {
		s.Flags(&c)
	}
	return c.Data
}

// File returns the path of the file, which need not exist.
func (s Source) File() string { return cmp.Or(s.Path, filepath.Join(s.Data(), FileName)) }

// Read returns the text of the file.
func (s Source) Read() ([]byte, error) {
	f, err := os.Open(s.File())
	if s.Path == "" && errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, MaxFile+1))
}
