package monitor

import (
	"errors"
	"io/fs"
	"time"

	"downlink/archive/disk"
)

// vitals are what the next run must know to date its outages.
type vitals struct {
	Alive time.Time `json:"alive"`
	// Stopped says that Alive is the very end of the run.
	Stopped bool `json:"stopped,omitempty"`
	// LastMessage has each input that is not a finished file.
	LastMessage map[string]time.Time `json:"last_message"`
}

// A vitalsFile is twins, since a quiet box writes it all day.
type vitalsFile struct {
	twins disk.State[vitals]
	// plain is what earlier releases wrote. Each save removes it, so it is the newer if it exists.
	plain disk.State[vitals]
}

func newVitalsFile(dir disk.Dir) *vitalsFile {
	return &vitalsFile{
		twins: disk.State[vitals]{Dir: dir, Name: "vitals", Format: 1, Twins: &disk.Twins{Dir: dir}},
		plain: disk.State[vitals]{Dir: dir, Name: "vitals.json", Format: 1},
	}
}

func (f *vitalsFile) load() (vitals, error) {
	last, err := f.twins.Load()
	plain, unread := f.plain.Load()
	if !plain.Alive.IsZero() {
		return plain, nil
	}
	return last, errors.Join(err, unread)
}

func (f *vitalsFile) save(now vitals) error {
	if err := f.twins.Save(now); err != nil {
		return err
	}
	if err := f.plain.Dir.Remove(f.plain.Name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
