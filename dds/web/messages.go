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
	"time"

	"downlink/archive"
)

// cursorHeader carries the place after a reply.
const cursorHeader = "Downlink-Cursor"

// Limits of what is held in memory for one request.
const (
	batchMessages = 200
	maxBatchBytes = 1 << 20
)

// gather returns a reader's function that collects up to limit messages.
func gather(into *[]message, limit int) func(*archive.Record) archive.Step {
	size := 0
	return func(r *archive.Record) archive.Step {
		m := r.Message()
		*into, size = append(*into, describeMessage(r.Seq, &m)), size+r.Len()
		if len(*into) == limit || size >= maxBatchBytes {
			return archive.TakeLast
		}
		return archive.Take
	}
}

// readBatch returns the next messages. done says that there are no more for now.
func readBatch(ctx context.Context, c *archive.Cursor, limit int) (batch []message, done bool, err error) {
	if err = c.Read(ctx, gather(&batch, limit)); errors.Is(err, io.EOF) {
		return batch, true, nil
	}
	return batch, false, err
}

// A messageWriter writes one reply of messages, a batch at a time.
type messageWriter struct {
	server  *Server
	w       http.ResponseWriter
	r       *http.Request
	format  format
	buffer  bytes.Buffer
	written int
}

func (mw *messageWriter) write(batch []message, position uint64) error {
	for i := range batch {
		if mw.written == 0 {
			mw.begin()
		} else {
			mw.buffer.WriteString(mw.format.between)
		}
		batch[i].Name, mw.written = mw.server.Lists.NameOf(batch[i].ID), mw.written+1
		if err := mw.format.write(&mw.buffer, &batch[i]); err != nil {
			return errors.Join(errAbort, err)
		}
	}
	connOf(mw.r).Sent(len(batch), position)
	return mw.send()
}

func (mw *messageWriter) begin() {
	mw.w.Header().Set("Content-Type", mw.format.contentType)
	if mw.format.fileName != "" {
		mw.w.Header().Set("Content-Disposition", "attachment; filename="+mw.format.fileName)
	}
	mw.buffer.WriteString(mw.format.begin)
}

func (mw *messageWriter) send() error {
	if _, err := mw.buffer.WriteTo(mw.w); err != nil {
		return errors.Join(errAbort, err)
	}
	return nil
}

// finish answers a JSON request that found nothing as OpenDCS does.
func (mw *messageWriter) finish() error {
	switch {
	case mw.written > 0:
	case mw.format.fileName != "":
		mw.begin()
	default:
		mw.w.Header().Set("Reason", "End of Archive")
		mw.w.Header().Set("Retry-After", "10")
		mw.w.WriteHeader(http.StatusNoContent)
		return nil
	}
	mw.buffer.WriteString(mw.format.end)
	return mw.send()
}

func (s *Server) query(w http.ResponseWriter, r *http.Request) error {
	q, err := s.parseSearch(r, r.URL.RawQuery, false)
	if err != nil {
		return err
	}
	release, err := s.hold(r)
	if err != nil {
		return err
	}
	defer release()
	// The session moves only once the reply is whole, but its cookie must go out first.
	session := &session{}
	if q.format.fileName == "" && r.Method != http.MethodHead {
		session = s.sessions.of(w, r)
	}
	var end cursor
	if q.limit > 0 && q.last == 0 {
		end, err = s.sendPage(w, r, q, q.limit)
	} else {
		end, err = s.sendAll(w, r, q)
	}
	if err != nil {
		end = q.cursor
	}
	session.set(r.URL.RawQuery, end)
	return err
}

// sendAll answers with all that matches now, and returns the place after it.
func (s *Server) sendAll(w http.ResponseWriter, r *http.Request, q search) (end cursor, err error) {
	end = cursor{s.Archive.Newest(), q.cursor.now}
	w.Header().Set(cursorHeader, end.String())
	if q.selection.Through = end.after; q.last > 0 && end.after > 0 {
		if q.selection.After, err = s.Archive.BeforeLast(r.Context(), q.selection, q.last); err != nil {
			return end, err
		}
	}
	out := &messageWriter{server: s, w: w, r: r, format: q.format}
	for c, done := s.Archive.Cursor(q.selection), end.after == 0; !done; {
		var batch []message
		lost := c.Lost()
		if batch, done, err = readBatch(r.Context(), c, batchMessages); err == nil && c.Lost() > lost && out.written > 0 {
			err = fmt.Errorf("the ring overtook the reply by %d records", c.Lost()-lost)
		}
		if err != nil && out.written > 0 {
			return end, errors.Join(errAbort, err)
		} else if err != nil {
			return end, err
		}
		if err := out.write(batch, 0); err != nil {
			return end, err
		}
	}
	return end, out.finish()
}

// sendPage answers with at most limit messages, and returns the place after them.
func (s *Server) sendPage(w http.ResponseWriter, r *http.Request, q search, limit int) (cursor, error) {
	c := s.Archive.Cursor(q.selection)
	batch, _, err := readBatch(r.Context(), c, limit)
	if err != nil {
		return q.cursor, err
	}
	next := cursor{c.Position(), q.cursor.now}
	w.Header().Set(cursorHeader, next.String())
	out := &messageWriter{server: s, w: w, r: r, format: q.format}
	if err := out.write(batch, 0); err != nil {
		return q.cursor, err
	}
	return next, out.finish()
}

// next carries on the session's search or, given parameters, that search.
func (s *Server) next(w http.ResponseWriter, r *http.Request) error {
	release, err := s.hold(r)
	if err != nil {
		return err
	}
	defer release()
	query, session := r.URL.RawQuery, &session{}
	if !r.URL.Query().Has("cursor") && r.Method != http.MethodHead {
		session = s.sessions.of(w, r)
	}
	session.mu.Lock()
	defer session.mu.Unlock()
	if query != "" && query != session.query {
		session.query, session.cursor = query, cursor{}
	}
	if query = session.query; !session.cursor.now.IsZero() {
		query += "&cursor=" + session.cursor.String()
	}
	q, err := s.parseSearch(r, query, true)
	if err == nil {
		session.cursor, err = s.sendPage(w, r, q, cmp.Or(q.limit, maxPage))
	}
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
	release, err := s.hold(r)
	if err != nil {
		return err
	}
	defer release()
	if !q.placed {
		q.selection.After = s.Archive.Newest()
	}
	c := s.Archive.Cursor(q.selection)
	out := &messageWriter{server: s, w: w, r: r, format: format{contentType: "text/event-stream", write: func(out *bytes.Buffer, m *message) error {
		fmt.Fprintf(out, "id: %v\ndata: ", cursor{m.Seq, q.cursor.now})
		defer out.WriteByte('\n')
		return writeJSON(out, m)
	}}}
	out.begin()
	quiet := time.NewTicker(keepAlive)
	defer quiet.Stop()
	// An ID alone is no event, but a client that reconnects sends it back.
	mark := func() { fmt.Fprintf(&out.buffer, "id: %v\n\n", cursor{c.Position(), q.cursor.now}) }
	for mark(); r.Method != http.MethodHead; {
		batch, done, err := readBatch(r.Context(), c, batchMessages)
		if err == nil {
			err = errors.Join(out.write(batch, c.Position()), http.NewResponseController(w).Flush())
		}
		if err != nil || !s.stillAllowed(r) {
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
