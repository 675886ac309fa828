package server

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/criteria"
	"downlink/dds/server/internal/position"
	"downlink/dds/wire"
)

// A search is a connection's criteria and its way through the archive.
type search struct {
	text []byte // as the client sent it
	// refusal answers every request for messages if the criteria were bad. The rest is then unset.
	refusal error

	*criteria.Criteria
	cursor      *archive.Cursor
	job         position.Key
	unconfirmed uint64 // the position after the latest reply, until the client shows that it has it
}

// criteria sets the criteria or, for a request of "?", reads them back.
func (s *session) criteria(request []byte) ([]byte, error) {
	if len(request) == 0 || request[0] == '?' {
		// The LRGS names the file "searchcrit", and overwrites the first letter.
		reply := wire.AppendName(nil, "\x00earchcrit", wire.CriteriaNameSize)
		if s.search != nil {
			reply = append(reply, s.search.text...)
		}
		return reply, nil
	}
	name, text := wire.CutName(request, wire.CriteriaNameSize)
	s.search = &search{text: text}
	if strings.Contains(name, ": ") || strings.Contains(name, "\n") {
		s.search.refusal = wire.Errorf(wire.CodeBadCriteria, "criteria must follow a field of %d blanks", wire.CriteriaNameSize)
	} else {
		s.search.refusal = s.startSearch()
	}
	return []byte("Success\x00"), s.search.refusal
}

func (s *session) startSearch() error {
	wanted, err := criteria.Parse(s.search.text, s.Now())
	if err != nil {
		return err
	}
	if s.user.GoodOnly {
		wanted.KeepGoodOnly()
	}
	query, err := wanted.Compile(s.ctx, criteria.Directory{User: s.user.Name, Lists: s.Lists, Archive: s.Archive})
	if err != nil {
		return err
	}
	if limit := s.user.MaxPlatforms; limit > 0 && wanted.RealTime() && (query.Platforms == 0 || query.Platforms > limit) {
		return fatal{wire.Errorf(wire.CodeTooManyDCPs, "a real-time search by this user must name its platforms, %d at most", limit)}
	}
	if wanted.Last {
		s.search.job = position.Key{User: digest(s.user.Name), Selection: digest(wanted.Job())}
		query.Selection.After = s.positions.Get(s.search.job)
	}
	if seq, ok := s.findBookmark(wanted.Bookmark); ok {
		query.Selection.After, query.Selection.Received.Since = seq, time.Time{}
	}
	s.search.Criteria, s.search.cursor = wanted, s.Archive.Cursor(query.Selection)
	return nil
}

func digest(text string) uint64 {
	sum := sha256.Sum256([]byte(text))
	return binary.BigEndian.Uint64(sum[:])
}

// confirm is called when a request arrives, which shows that the client has the reply before it.
func (s *session) confirm() {
	if s.search != nil && s.search.unconfirmed != 0 {
		s.positions.Advance(s.search.job, s.search.unconfirmed)
		s.search.unconfirmed = 0
	}
}

// A bookmark names a record. It says enough of the record to tell it from another archive's
// record of the same number.
type bookmark struct {
	seq     uint64
	time    int64
	address uint32
}

const bookmarkLayout = "%d.%d.%X"

func bookmarkOf(r *archive.Record) bookmark {
	own, _ := r.Span()
	b := bookmark{seq: r.Seq, time: own.Unix()}
	if header := r.Header(); header != nil {
		b.address = uint32(header.Address())
	}
	return b
}

func (b bookmark) String() string { return fmt.Sprintf(bookmarkLayout, b.seq, b.time, b.address) }

// findBookmark returns the sequence number in a bookmark, if the archive still holds that very record.
func (s *session) findBookmark(text string) (seq uint64, found bool) {
	var b bookmark
	if _, err := fmt.Sscanf(text, bookmarkLayout, &b.seq, &b.time, &b.address); err != nil || b.seq == 0 {
		return 0, false
	}
	only := archive.Selection{After: b.seq - 1, Through: b.seq, ShowReplaced: true}
	err := s.Archive.Each(s.ctx, only, func(r *archive.Record) archive.Step {
		found = bookmarkOf(r) == b
		return archive.TakeLast
	})
	return b.seq, found && err == nil
}
