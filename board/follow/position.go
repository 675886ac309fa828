package follow

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/disk"
	"downlink/dds/criteria"
)

// What is fetched twice merges in the archive, so these margins err on the side of overlap.
const (
	// sameHostOverlap covers an LRGS that crashed, whose index then hides its last minute.
	sameHostOverlap = 5 * time.Minute
	// otherClockOverlap covers a time that comes from another clock than the host's.
	otherClockOverlap = time.Hour

	saveInterval = 30 * time.Second
)

// A position says how far each host has been read.
type position struct {
	// Start is the URL's since as it stood at the first attempt, so that an outage cannot move "now".
	Start   time.Time       `json:"start,omitzero"`
	Hosts   map[string]mark `json:"hosts"`
	Witness witness         `json:"witness,omitzero"`
}

type mark struct {
	Received time.Time `json:"received"`           // by the host, of the latest message taken
	Bookmark string    `json:"bookmark,omitempty"` // from a box; exact, where Received is not
}

// A keeper holds an input's position, and saves it only behind the archive's flush.
type keeper struct {
	position
	file    disk.State[position]
	flush   func() error
	archive *archive.Archive
	saved   time.Time
	unsaved bool
}

// openPosition keeps one position for each source and choice of messages, whatever the input's name.
func (f *follower) openPosition(criteriaText string, log *slog.Logger) (*keeper, error) {
	digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q", f.user, f.hosts[0], f.since, criteriaText))
	k := &keeper{
		file:  disk.State[position]{Dir: f.State, Name: fmt.Sprintf("follow-%x.json", digest[:8]), Format: 1},
		flush: f.Flush, archive: f.Archive, saved: time.Now(),
	}
	var err error
	if k.position, err = k.file.Load(); err != nil {
		return nil, err
	} else if k.Hosts != nil {
		return k, k.forgetIfArchiveIsNew(log)
	}
	k.Hosts = make(map[string]mark)
	if f.since == "" {
		return k, nil
	}
	if k.Start, err = criteria.ParseTime(f.since, time.Now()); err != nil {
		return nil, err
	}
	k.unsaved = true
	return k, k.save()
}

func (k *keeper) forgetIfArchiveIsNew(log *slog.Logger) error {
	if isNew, err := k.Witness.contradictedBy(k.archive); err != nil || !isNew {
		return err
	}
	log.Warn("the position was saved beside another archive; fetching the history again")
	clear(k.Hosts)
	k.unsaved = true
	return k.save()
}

// resumeAt returns where to ask a host to begin. A zero time means all that it holds.
// The first host always carries on where it left off. A fall-back need only cover what the others have not.
func (p *position) resumeAt(host string, isFallback bool) (since time.Time, bookmark string) {
	since = p.Start
	raise := func(t time.Time) bool {
		later := t.After(since)
		if later {
			since = t
		}
		return later
	}
	if own, ok := p.Hosts[host]; ok {
		raise(own.Received.Add(-sameHostOverlap))
		bookmark = own.Bookmark
	}
	for _, other := range p.Hosts {
		if isFallback && raise(other.Received.Add(-otherClockOverlap)) {
			bookmark = ""
		}
	}
	return since, bookmark
}

// receivedAt returns a time at which the host had not yet received anything after m.
func receivedAt(m *dcp.Message) time.Time {
	if !m.Received.IsZero() {
		return m.Received
	}
	// Servers before version 11 do not say. The message's own time may be far off.
	if sent := m.Time(); sent.Before(time.Now()) {
		return sent.Add(-otherClockOverlap)
	}
	return time.Now().Add(-otherClockOverlap)
}

func (k *keeper) advance(host string, to mark) {
	k.Hosts[host], k.unsaved = to, true
}

func (k *keeper) saveIfDue() error {
	if time.Since(k.saved) < saveInterval {
		return nil
	}
	return k.save()
}

func (k *keeper) save() error {
	if !k.unsaved {
		return nil
	}
	var err error
	if k.Witness, err = newestWitness(k.archive); err == nil {
		err = k.flush() // after that, so that no power cut can take the witness
	}
	if err == nil {
		err = k.file.Save(k.position)
	}
	if err != nil {
		return fmt.Errorf("save position: %w", err)
	}
	k.saved, k.unsaved = time.Now(), false
	return nil
}
