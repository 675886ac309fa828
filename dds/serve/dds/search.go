package dds

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/serve/dds/internal/position"
	"downlink/dds/site/accounts"
	"downlink/dds/site/criteria"
	"downlink/dds/site/movein"
	"downlink/dds/wire"
)

// A search is a connection's criteria and its way through the archive.
type search struct {
	text []byte // as the client sent it
	// refusal answers every request for messages if the criteria were bad. The rest is then unset.
	refusal error

	*criteria.Criteria
	query       criteria.Query
	cursor      *archive.Cursor
	ahead       lookAhead
	sight       accounts.Sight // the user's limit, as the cursor has it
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
	s.endSearch()
	s.search = &search{text: text}
	if strings.Contains(name, ": ") || strings.Contains(name, "\n") {
		s.search.refusal = wire.Errorf(wire.CodeBadCriteria, "criteria must follow a field of %d blanks", wire.CriteriaNameSize)
	} else {
		s.search.refusal = s.startSearch()
	}
	if s.search.refusal != nil && !s.memory.Try(len(text)) {
		s.search.text = nil
	}
	return []byte("Success\x00"), s.search.refusal
}

func (s *session) endSearch() {
	if s.search != nil {
		s.search.ahead.discard()
		s.search = nil
	}
}

func (s *session) startSearch() error {
	search := s.search
	var wanted *criteria.Criteria
	err := budget.Work(s.ctx, len(search.text), func() (err error) {
		wanted, err = criteria.Parse(search.text, s.Now())
		if err != nil {
			return err
		}
		if wanted.Last {
			search.job = position.Key{User: digest(s.user.Name), Selection: digest(wanted.Job())}
		}
		return s.memory.Set(len(search.text) + wanted.Size())
	})
	if err != nil {
		return err
	}
	s.room.Free()
	search.query, err = wanted.Compile(s.ctx, criteria.Directory{User: s.user.Name, Lists: s.Lists, Archive: s.Archive})
	if err != nil {
		return err
	}
	search.Criteria = wanted.Compiled()
	if err := s.memory.Set(len(search.text) + search.query.Size); err != nil {
		search.query = criteria.Query{}
		return err
	}
	if refused := search.query.Permit(&s.user, search.RealTime()); refused != nil {
		return fatal{refused}
	}
	var after uint64
	if search.Last {
		after, err = s.resumeJob(wanted.Family())
		if err != nil {
			return err
		}
	}
	seq, found, err := s.findBookmark(search.Bookmark)
	if err != nil {
		return err
	}
	if found {
		after, search.query.Selection.Received.Since = seq, time.Time{}
	}
	s.readAfter(after)
	return nil
}

// resumeJob returns where a search for "last" starts, and leaves out of it what the job has had
// under other criteria, or from an LRGS.
func (s *session) resumeJob(family string) (after uint64, err error) {
	search := s.search
	selection := &search.query.Selection
	after = s.positions.Get(search.job)
	had := s.positions.Inherit(search.job, digest(family), selection.Senders)
	if wanted := selection.Filter; had.Through() > after {
		selection.Filter = func(r *archive.Record) bool { return !had.Has(r) && (wanted == nil || wanted(r)) }
	}
	if after == 0 {
		selection.Received.Since, err = movein.LastOnLRGS(s.State, s.user.Name)
	}
	return after, err
}

// readAfter starts the cursor, with the user's limits as they are now.
func (s *session) readAfter(seq uint64) {
	s.search.ahead.discard()
	sight := s.user.Sight() // first, so that a change meanwhile is noticed
	selection := criteria.Narrow(s.search.query.Selection, &s.user)
	selection.After = seq
	s.search.cursor, s.search.sight = s.Archive.Cursor(selection), sight
}

// checkRights is called before each delivery. If the user's limits have changed, it takes the cursor
// back to where the delivery began, and reports that it must be made again.
func (s *session) checkRights(began uint64) (again bool, err error) {
	if err := s.authorize(loggedIn); err != nil {
		return false, err
	}
	if refused := s.search.query.Permit(&s.user, s.search.RealTime()); refused != nil {
		return false, fatal{refused}
	}
	if s.user.Sight() == s.search.sight {
		return false, nil
	}
	s.readAfter(began)
	return true, nil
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
func (s *session) findBookmark(text string) (seq uint64, found bool, err error) {
	var b bookmark
	if _, malformed := fmt.Sscanf(text, bookmarkLayout, &b.seq, &b.time, &b.address); malformed != nil || b.seq == 0 {
		return 0, false, nil
	}
	only := archive.Selection{After: b.seq - 1, Through: b.seq, ShowReplaced: true}
	err = s.Archive.Each(s.ctx, only, func(r *archive.Record) archive.Step {
		found = bookmarkOf(r) == b
		return archive.TakeLast
	})
	return b.seq, found, err
}
