package command

import (
	"context"
	"errors"
	"io/fs"

	"downlink/board/config"
)

// A ConfigFile is a configuration as it was written, secrets and all.
type ConfigFile struct {
	Path string
	Text []byte
}

var getConfig = define(operation[none, ConfigFile]{name: "config", live: true, run: func(_ context.Context, s *Site, _ none, _ streams) (ConfigFile, error) {
	path, text := s.Box.ConfigFile()
	return ConfigFile{path, text}, nil
}})

// Config returns the configuration in force or, if the box is not running, the one
// in the data directory.
func (s *Session) Config(ctx context.Context) (ConfigFile, error) {
	file, err := getConfig.call(ctx, s, none{}, streams{})
	if !errors.Is(err, ErrNotRunning) {
		return file, err
	}
	file.Path = s.dir.Join(config.FileName)
	if file.Text, err = s.dir.ReadFile(config.FileName); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return file, err
}

var setConfig = define(operation[[]byte, none]{name: "config apply", run: func(_ context.Context, s *Site, text []byte, _ streams) (none, error) {
	if s.Box != nil {
		return none{}, s.Box.Reconfigure(text)
	}
	if _, err := (config.Source{}).Parse(config.FileName, text); err != nil {
		return none{}, err
	}
	return none{}, s.Dir.WriteFile(config.FileName, text)
}})

// SetConfig checks a configuration, applies it to a running box without dropping
// its clients, and saves it. On an error the old one stays in force.
func (s *Session) SetConfig(ctx context.Context, text []byte) error {
	_, err := setConfig.call(ctx, s, text, streams{})
	return err
}
