package jetstream

import (
	"log/slog"

	"downlink/archive/disk"
	"downlink/archive/position"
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

// A progress is a mark and its copy on the card.
type progress struct {
	mark
	saved  mark
	loaded bool
	keeper position.Keeper[mark]
}

// newProgress returns the mark from which to start if none is stored for the subject.
func newProgress(c *Config) progress {
	p := progress{mark: mark{Subject: c.Subject}, keeper: position.New[mark](c.Archive, c.State, "forward.json")}
	if c.SkipHistory {
		p.Through = c.Archive.Newest()
	}
	return p
}

// load reads the card the first time that it can, and sees to it that the card has the mark.
func (p *progress) load(log *slog.Logger) error {
	if p.loaded {
		return p.save()
	}
	saved, standing, err := p.keeper.Load(func(m mark) disk.Anchor { return disk.Anchor{Seq: m.Through} })
	if err != nil {
		return err
	}
	p.saved, p.loaded = saved, true
	if saved.Subject == p.Subject {
		p.mark = saved
		if standing == position.Replaced {
			log.Warn("the forwarder's position was saved beside another archive; starting from the oldest message")
			p.Through = 0
		}
	}
	return p.save()
}

func (p *progress) save() error {
	if !p.loaded || p.mark == p.saved {
		return nil
	}
	if err := p.keeper.Save(p.mark); err != nil {
		return err
	}
	p.saved = p.mark
	return nil
}
