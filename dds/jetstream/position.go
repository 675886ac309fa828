package jetstream

import (
	"downlink/archive"
	"downlink/archive/disk"
)

// A mark is how far forwarding has come.
type mark struct {
	Subject string `json:"subject"`
	// Through is the archive's sequence number up to which the cluster has all that was selected.
	Through uint64 `json:"through"`
	// Whatever was published from beyond Through lies in Stream after StreamSeq.
	Stream    string `json:"stream,omitempty"`
	StreamSeq uint64 `json:"stream_seq"`
}

// A position is a mark and its copy on the card.
type position struct {
	mark
	saved   mark
	loaded  bool
	file    disk.State[mark]
	archive *archive.Archive

	newestAtStart uint64
}

// newPosition returns the position from which to start if none is stored for the subject.
func newPosition(c *Config) position {
	p := position{mark: mark{Subject: c.Subject}, file: disk.State[mark]{Dir: c.State, Name: "forward.json", Format: 1}, archive: c.Archive}
	if p.newestAtStart = c.Archive.Newest(); c.SkipHistory {
		p.Through = p.newestAtStart
	}
	return p
}

// load reads the card the first time that it can, and sees to it that the card has the position.
func (p *position) load() (err error) {
	if !p.loaded {
		if p.saved, err = p.file.Load(); err != nil {
			return err
		}
		if p.loaded = true; p.saved.Subject == p.Subject {
			p.mark = p.saved
			if p.Through > p.newestAtStart {
				p.Through = 0 // it is another archive's number, and this one would grow into it
			}
		}
	}
	return p.save()
}

func (p *position) save() error {
	if !p.loaded || p.mark == p.saved {
		return nil
	}
	if p.Through > p.archive.Flushed() {
		if err := p.archive.Flush(); err != nil {
			return err
		}
	}
	if err := p.file.Save(p.mark); err != nil {
		return err
	}
	p.saved = p.mark
	return nil
}
