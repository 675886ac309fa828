package board

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"downlink/archive/disk"
	"downlink/board/config"
)

// lastGoodName is a copy, in the data directory, of the configuration last in force.
const lastGoodName = "last-good.toml"

// settings are a configuration with the text that it was read from.
type settings struct {
	config.Config
	text []byte
}

func (b *Box) parse(name string, text []byte) (*settings, error) {
	c, err := b.source.Parse(name, text)
	return &settings{c, text}, err
}

func (b *Box) readFile() (*settings, error) {
	text, err := b.source.Read()
	if err != nil {
		return nil, err
	}
	return b.parse(b.source.File(), text)
}

func (b *Box) firstSettings(fallBack bool) (*settings, error) {
	s, err := b.readFile()
	if err != nil && fallBack {
		return b.lastGood(err)
	}
	return s, err
}

// lastGood raises the alarm about a broken configuration, and returns the one to
// use in its place. With none on record, that is the defaults.
func (b *Box) lastGood(fault error) (*settings, error) {
	b.noteConfigFault(fault)
	text, err := disk.At(b.source.Data()).ReadFile(lastGoodName)
	if err == nil {
		var s *settings
		if s, err = b.parse(lastGoodName, text); err == nil {
			return s, nil
		}
	}
	if !errors.Is(err, fs.ErrNotExist) {
		b.log.Error("the last good configuration cannot be used either", "error", err)
	}
	return b.parse(lastGoodName, nil)
}

func (b *Box) noteConfigFault(fault error) {
	b.log.Error("the configuration is not in force", "error", fault)
	b.configFault.Store(&fault)
}

func (b *Box) applyFirst(first *settings, fallBack bool) error {
	b.configuring.Lock()
	defer b.configuring.Unlock()
	err := b.apply(first)
	if err != nil && fallBack && b.configFault.Load() == nil {
		if first, err = b.lastGood(err); err == nil {
			err = b.apply(first)
		}
	}
	if err == nil && fallBack && b.configFault.Load() == nil {
		b.keepAsLastGood(first)
	}
	return err
}

// apply needs b.configuring.
func (b *Box) apply(s *settings) error {
	b.settings.Store(s)
	b.site.Archive.SetPolicy(s.ArchivePolicy())
	for _, service := range b.services {
		if err := service.configure(&s.Config); err != nil {
			return err
		}
	}
	return nil
}

func (b *Box) keepAsLastGood(s *settings) {
	if kept, _ := b.site.Dir.ReadFile(lastGoodName); !bytes.Equal(kept, s.text) {
		if err := b.site.Dir.WriteFile(lastGoodName, s.text); err != nil {
			b.log.Warn("cannot keep a copy of the configuration", "error", err)
		}
	}
}

// change puts next in force, and then runs save. If either fails, the old settings
// are put back.
func (b *Box) change(next *settings, save func() error) error {
	b.configuring.Lock()
	defer b.configuring.Unlock()
	old := b.settings.Load()
	if next.Data != old.Data {
		return errors.New("data: cannot change while the service is running")
	}
	err := b.apply(next)
	if err == nil {
		err = save()
	}
	if err != nil {
		return errors.Join(err, b.apply(old))
	}
	b.keepAsLastGood(next)
	b.configFault.Store(nil)
	b.log.Info("a new configuration is in force")
	return nil
}

// Reconfigure checks a configuration, applies it and saves it. Clients stay
// connected unless their port moves.
func (b *Box) Reconfigure(text []byte) error {
	path := b.source.File()
	next, err := b.parse(filepath.Base(path), text)
	if err != nil {
		return err
	}
	return b.change(next, func() error {
		if err := disk.At(filepath.Dir(path)).WriteFile(filepath.Base(path), text); err != nil {
			return fmt.Errorf("save the configuration: %w", err)
		}
		return nil
	})
}

// Reload reads the configuration file again. A broken one raises an alarm, and
// leaves the old settings in force.
func (b *Box) Reload() {
	next, err := b.readFile()
	if err == nil {
		err = b.change(next, func() error { return nil })
	}
	if err != nil {
		b.noteConfigFault(err)
	}
}

// ConfigFile returns the path of the configuration, and the text in force.
func (b *Box) ConfigFile() (path string, text []byte) {
	return b.source.File(), b.settings.Load().text
}

// Configuration returns the text in force, without its secrets.
func (b *Box) Configuration() string { return config.Redact(b.settings.Load().text) }
