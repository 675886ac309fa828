package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"downlink/archive"
)

// cursorHeader carries the place after a reply.
const cursorHeader = "Downlink-Cursor"

// maxPageBytes ends a page of large messages early.
const maxPageBytes = 1 << 20

func (s *Server) query(w http.ResponseWriter, r *http.Request) error {
	q, err := s.parseSearch(r, r.URL.RawQuery, false)
	if err != nil {
		return err
	}
	if err := s.hold(r); err != nil {
		return err
	}
	// The session moves only once the reply is whole, but its cookie must go out first.
	session := &session{}
	if q.format.fileName == "" && r.Method != http.MethodHead {
		session = s.sessions.of(w, r)
	}
	out := s.newWriter(w, r, q)
	defer out.release()
	var end cursor
	if q.limit > 0 && q.last == 0 {
		end, err = s.sendPage(out, q.limit)
	} else {
		end, err = s.sendAll(out)
	}
	if err != nil {
		end = q.cursor
	}
	session.set(r.URL.RawQuery, end)
	return err
}

// sendAll answers with all that matches now, and returns the place after it.
func (s *Server) sendAll(out *messageWriter) (end cursor, err error) {
	q := out.search
	end = cursor{s.Archive().Newest(), q.cursor.now}
	out.w.Header().Set(cursorHeader, end.String())
	if end.after == 0 {
		return end, out.finish()
	}
	q.selection.Through = end.after
	if q.last > 0 {
		q.selection.After, err = s.Archive().BeforeLast(out.r.Context(), q.selection, q.last)
		if err != nil {
			return end, err
		}
	}
	if err := out.copy(s.Archive().Cursor(q.selection)); err != nil {
		return end, err
	}
	return end, out.finish()
}

// sendPage answers with at most limit messages, and returns the place after them. That place goes
// out first, so the messages past the first batch are found, and read again as they are sent.
func (s *Server) sendPage(out *messageWriter, limit int) (cursor, error) {
	q := out.search
	c := s.Archive().Cursor(q.selection)
	done, err := out.read(c, limit)
	var rest []uint64
	limit -= len(out.batch)
	if err == nil && !done && limit > 0 {
		rest, err = findPage(out.r.Context(), c, limit)
	}
	if err != nil {
		return q.cursor, err
	}
	next, total := cursor{c.Position(), q.cursor.now}, len(out.batch)+len(rest)
	out.w.Header().Set(cursorHeader, next.String())
	if err = out.write(0); err == nil && len(rest) > 0 {
		err = out.copy(s.Archive().Cursor(archive.Selection{
			After: rest[0] - 1, Through: rest[len(rest)-1], Senders: q.selection.Senders, ShowReplaced: true,
			Filter: func(r *archive.Record) bool {
				_, found := slices.BinarySearch(rest, r.Seq)
				return found
			},
		}))
	}
	if err == nil && out.written != total {
		err = out.failed(errors.New("the archive no longer holds all of the page"))
	}
	if err != nil {
		return q.cursor, err
	}
	return next, out.finish()
}

// findPage returns the sequence numbers of the next messages.
func findPage(ctx context.Context, c *archive.Cursor, limit int) (seqs []uint64, err error) {
	size := 0
	err = c.Read(ctx, func(r *archive.Record) archive.Step {
		seqs, size = append(seqs, r.Seq), size+r.Len()
		if len(seqs) == limit || size >= maxPageBytes {
			return archive.TakeLast
		}
		return archive.Take
	})
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return seqs, err
}

// next carries on the session's search or, given parameters, that search.
func (s *Server) next(w http.ResponseWriter, r *http.Request) error {
	if err := s.hold(r); err != nil {
		return err
	}
	query, session := r.URL.RawQuery, &session{}
	if !r.URL.Query().Has("cursor") && r.Method != http.MethodHead {
		session = s.sessions.of(w, r)
	}
	session.mu.Lock()
	defer session.mu.Unlock()
	if query != "" && query != session.query {
		session.query, session.cursor = query, cursor{}
	}
	query = session.query
	if !session.cursor.now.IsZero() {
		query += "&cursor=" + session.cursor.String()
	}
	q, err := s.parseSearch(r, query, true)
	if err != nil {
		return err
	}
	out := s.newWriter(w, r, q)
	defer out.release()
	session.cursor, err = s.sendPage(out, cmp.Or(q.limit, maxPage))
	return err
}

// keepAlive is how often a quiet stream shows proxies that it lives.
const keepAlive = 25 * time.Second

// stream sends each message as a server-sent event whose ID is a cursor.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.RawQuery
	if id := r.Header.Get("Last-Event-ID"); id != "" {
		query += "&cursor=" + url.QueryEscape(id)
	}
	q, err := s.parseSearch(r, query, true)
	if err != nil {
		return err
	}
	if err := s.hold(r); err != nil {
		return err
	}
	if !q.placed {
		q.selection.After = s.Archive().Newest()
	}
	c := s.Archive().Cursor(q.selection)
	out := s.newWriter(w, r, q)
	defer out.release()
	out.format = format{contentType: "text/event-stream", write: func(out *bytes.Buffer, m *message) error {
		fmt.Fprintf(out, "id: %v\ndata: ", cursor{m.Seq, q.cursor.now})
		defer out.WriteByte('\n')
		return writeJSON(out, m)
	}}
	out.begin()
	quiet := time.NewTicker(keepAlive)
	defer quiet.Stop()
	// An ID alone is no event, but a client that reconnects sends it back.
	mark := func() { fmt.Fprintf(&out.buffer, "id: %v\n\n", cursor{c.Position(), q.cursor.now}) }
	for mark(); r.Method != http.MethodHead; {
		done, err := out.read(c, 0)
		if err == nil {
			err = errors.Join(out.write(c.Position()), http.NewResponseController(w).Flush())
		}
		if err != nil {
			return errors.Join(errAbort, err)
		}
		if done {
			select {
			case <-c.Ready():
			case <-quiet.C:
				mark()
			case <-r.Context().Done():
				return nil
			}
		}
	}
	return nil
}
