package health

import (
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
	file disk.State[[]Outage]
	mu   sync.Mutex
	list []Outage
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
	return o.add(outages...)
}

func (o *Outages) add(outages ...Outage) error {
	for _, outage := range outages {
		outage.ID = 1
		if n := len(o.list); n > 0 {
			outage.ID = o.list[n-1].ID + 1
		}
		o.list = append(o.list[max(0, len(o.list)-maxOutages+1):], outage)
	}
	return o.file.Save(o.list)
}

// Begin records that an input has been silent since a time, unless that is
// already on record.
func (o *Outages) Begin(input string, since time.Time) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.lasting(input) >= 0 {
		return nil
	}
	return o.add(Outage{Kind: InputSilent, Input: input, Begin: since})
}

// End closes an input's outage, if it has one.
func (o *Outages) End(input string, at time.Time) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	i := o.lasting(input)
	if i < 0 {
		return nil
	}
	o.list[i].End = at
	return o.file.Save(o.list)
}

func (o *Outages) lasting(input string) int {
	return slices.IndexFunc(o.list, func(outage Outage) bool {
		return outage.Kind == InputSilent && outage.Input == input && outage.End.IsZero()
	})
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
