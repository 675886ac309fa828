package health

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"downlink/archive/disk"
)

// maxOutages bounds the log; the oldest go first.
const maxOutages = 1000

// An Outage is a time in which messages may have been missed.
type Outage struct {
	ID   int        `json:"id"`
	Kind OutageKind `json:"kind"`
	// Input names the feed that was silent, for InputSilent.
	Input string    `json:"input,omitempty"`
	Begin time.Time `json:"begin"`
	End   time.Time `json:"end,omitzero"` // zero while it lasts
}

// An OutageKind is the cause of an outage.
type OutageKind string

// The causes of an outage.
const (
	InputSilent OutageKind = "input"
	BoxDown     OutageKind = "box"
	Asserted    OutageKind = "asserted" // by an administrator
)

// Outages is the log of outages, kept across restarts.
type Outages struct {
	file    disk.State[[]Outage]
	mu      sync.Mutex
	list    []Outage
	unsaved bool
}

// OpenOutages reads the log in dir.
func OpenOutages(dir disk.Dir) (*Outages, error) {
	o := &Outages{file: disk.State[[]Outage]{Dir: dir, Name: "outages.json", Format: 1}}
	var err error
	o.list, err = o.file.Load()
	return o, err
}

// Add records outages, giving each an ID.
func (o *Outages) Add(outages ...Outage) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, outage := range outages {
		o.add(outage)
	}
	return o.save()
}

func (o *Outages) add(outage Outage) {
	outage.ID = 1
	if n := len(o.list); n > 0 {
		outage.ID = o.list[n-1].ID + 1
	}
	o.list, o.unsaved = append(o.list[max(0, len(o.list)-maxOutages+1):], outage), true
}

// Note brings the log up to date with an outage, new or known, lasting or ended. One that begins
// as the same input's last one ends prolongs that, so a link that flaps is one outage. Save stores it.
func (o *Outages) Note(outage Outage) {
	const flap = 2 * time.Second
	o.mu.Lock()
	defer o.mu.Unlock()
	outage.Begin, outage.End = outage.Begin.UTC(), outage.End.UTC()
	for i, last := range slices.Backward(o.list) {
		if last.Kind != outage.Kind || last.Input != outage.Input {
			continue
		}
		switch {
		case !last.End.IsZero() && outage.Begin.After(last.End.Add(flap)):
			o.add(outage)
		case last.End.Equal(outage.End), !outage.End.IsZero() && outage.End.Before(cmp.Or(last.End, last.Begin)):
		default:
			o.list[i].End, o.unsaved = outage.End, true
		}
		return
	}
	o.add(outage)
}

// Unsaved reports whether Save has anything to do.
func (o *Outages) Unsaved() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unsaved
}

// Save stores what has been noted.
func (o *Outages) Save() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.save()
}

func (o *Outages) save() error {
	if !o.unsaved {
		return nil
	}
	err := o.file.Save(o.list)
	o.unsaved = err != nil
	return err
}

// Between returns the outages that touch a span, oldest first. A zero time
// leaves that side open.
func (o *Outages) Between(from, to time.Time) []Outage {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(o.list), func(outage Outage) bool {
		return !outage.End.IsZero() && outage.End.Before(from) || !to.IsZero() && outage.Begin.After(to)
	})
}
