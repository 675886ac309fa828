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
	file    disk.State[mark]
	archive *archive.Archive
}

func (p *position) load(c *Config) (err error) {
	p.file, p.archive = disk.State[mark]{Dir: c.State, Name: "forward.json", Format: 1}, c.Archive
	if p.saved, err = p.file.Load(); err != nil {
		return err
	}
	if p.mark = p.saved; p.Subject == c.Subject {
		return nil
	}
	if p.mark = (mark{Subject: c.Subject}); c.SkipHistory {
		p.Through = c.Archive.Newest()
	}
	return p.save()
}

func (p *position) save() error {
	if p.mark == p.saved {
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
