package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/site/accounts"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
)

const (
	browsePage = 100
	// maxCounted keeps a search of the whole archive from reading all of it.
	maxCounted = 100_000
	// previewSize is how much of a body a row has.
	previewSize = 120
	maxChannel  = 566
)

// A place orders messages by their own time, whatever the order in which they were stored.
type place struct {
	micros int64
	seq    uint64
}

func (p place) String() string { return fmt.Sprintf("%d_%d", p.micros, p.seq) }

func newestFirst(a, b place) int {
	return cmp.Or(cmp.Compare(b.micros, a.micros), cmp.Compare(b.seq, a.seq))
}

// A row is a message in a list.
type row struct {
	Seq      uint64    `json:"seq"`
	Place    string    `json:"place"`
	ID       string    `json:"id"`
	Name     string    `json:"name,omitempty"`
	Time     time.Time `json:"time"`
	Code     string    `json:"code"`
	Channel  int       `json:"channel,omitempty"`
	Preview  []byte    `json:"preview"`
	Replaces []uint64  `json:"replaces,omitempty"`
}

type browseReply struct {
	Rows []row `json:"rows"`
	// Total counts the matches, or with "after" how many more there are than there were.
	Total int `json:"total"`
	// Uncounted says that there are more than Total.
	Uncounted bool `json:"uncounted"`
	// NotGOES is how many of those counted the raw format would leave out.
	NotGOES int `json:"not_goes"`
	// More says that further matches follow the last row.
	More   bool   `json:"more"`
	Cursor string `json:"cursor"`
	// Since and Until are the span of time that was searched.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Scope changes when the platforms that are searched do.
	Scope string `json:"scope"`
}

// browse is the page's search: every field narrows, and the newest by their own time come first.
// Its replies are short, so they do not count as a user's connection. A download does.
func (s *Server) browse(w http.ResponseWriter, r *http.Request) error {
	form, err := readForm(r, "platform", "list", "channel", "since", "until", "cursor", "after", "before", "format")
	if err != nil {
		return err
	}
	q, err := s.parseBrowse(r, form)
	if err != nil {
		return err
	}
	if form.Has("format") {
		return s.download(w, r, q, form.Get("format"))
	}
	found := ranking{goodOnly: userOf(r).GoodOnly}
	if form.Has("before") {
		found.before = new(place)
		if _, err := fmt.Sscanf(form.Get("before"), "%d_%d", &found.before.micros, &found.before.seq); err != nil {
			return badField("before", errors.New("it is not the place of a row"))
		}
	}
	answer := browseReply{Rows: []row{}, Cursor: cursor{q.selection.Through, q.cursor.now}.String()}
	answer.Since, answer.Until = q.selection.Timed.Since, q.selection.Timed.Until
	answer.Scope = scopeOf(q.selection.Senders, visitOf(r).sight)
	if q.selection.Through > q.selection.After {
		err = found.search(r.Context(), s.Archive(), q.selection, &answer)
	}
	if err == nil {
		err = s.addRows(r.Context(), &answer, found.best)
	}
	if err != nil {
		return err
	}
	return compressed(func(w http.ResponseWriter, _ *http.Request) error { return reply(w, http.StatusOK, answer) })(w, r)
}

func (s *Server) download(w http.ResponseWriter, r *http.Request, q *search, format string) error {
	q.format = formats[format]
	if q.format.fileName == "" {
		return badField("format", fmt.Errorf("%.20q is not jsonl, csv or raw", format))
	}
	if err := s.hold(r); err != nil {
		return err
	}
	w.Header().Set("Connection", "close") // kept open, this connection would count as a client that takes messages
	out := s.newWriter(w, r, q)
	defer out.release()
	_, err := s.sendAll(out)
	return err
}

func (s *Server) parseBrowse(r *http.Request, form url.Values) (q *search, err error) {
	q = &search{cursor: cursor{s.Archive().Newest(), time.Now().UTC()}}
	wanted := archive.Selection{Through: q.cursor.after}
	if text := cmp.Or(form.Get("after"), form.Get("cursor")); text != "" {
		q.cursor, err = parseCursor(text, q.cursor.now)
		switch {
		case err != nil:
			return nil, badRequest(err)
		case q.cursor.after > wanted.Through:
			return nil, refusal{http.StatusConflict, errors.New("the archive is not the one that was searched; search again")}
		case form.Has("after"):
			wanted.After = q.cursor.after
		default:
			wanted.Through = q.cursor.after
		}
	}
	wanted.Timed, err = spanOf(form, q.cursor.now)
	if err != nil {
		return nil, err
	}
	for _, text := range itemsOf(form, "channel") {
		channel, err := strconv.Atoi(text)
		if err != nil || channel < 1 || channel > maxChannel {
			return nil, badField("channel", fmt.Errorf("%.20q is not a channel; they run from 1 to %d", text, maxChannel))
		}
		if !slices.Contains(wanted.Channels, channel) {
			wanted.Channels = append(wanted.Channels, channel)
		}
	}
	wanted.Senders, err = s.sendersOf(r, form)
	if err != nil {
		return nil, err
	}
	if wanted.Senders != nil {
		q.query.Platforms = len(idsOf(wanted.Senders))
		if err := visitOf(r).search.Set(wanted.Senders.Size()); err != nil {
			return nil, err
		}
	}
	q.selection = criteria.Narrow(wanted, userOf(r))
	q.realTime = form.Has("after") && (wanted.Timed.Until.IsZero() || wanted.Timed.Until.After(time.Now()))
	return q, permit(&q.query, userOf(r), q.realTime)
}

// sendersOf returns the platforms that are both named and listed.
func (s *Server) sendersOf(r *http.Request, form url.Values) (*archive.Senders, error) {
	named, err := s.pick(r, "platform", criteria.Pick{Platforms: itemsOf(form, "platform")})
	if err != nil {
		return nil, err
	}
	lists := slices.DeleteFunc(form["list"], func(name string) bool { return name == "" })
	listed, err := s.pick(r, "list", criteria.Pick{Lists: lists})
	if err != nil || named == nil || listed == nil {
		return cmp.Or(named, listed), err
	}
	members := netlist.SetOf(idsOf(listed)...)
	both := slices.DeleteFunc(idsOf(named), func(id string) bool { return !members.Has(id) || !visitOf(r).sight.Has(id) })
	if len(both) == 0 {
		return nil, badField("platform", fmt.Errorf("it is not on the list %.80s", strings.Join(lists, " or ")))
	}
	return &netlist.SetOf(both...).Senders, nil
}

// scopeOf tells apart the sets of platforms that a search may cover.
func scopeOf(senders *archive.Senders, sight accounts.Sight) string {
	var ids []string
	if senders != nil {
		ids = idsOf(senders)
	}
	if sight.Platforms != nil {
		ids = append(ids, idsOf(&sight.Platforms.Senders)...)
	}
	return versionOf(ids)
}

func idsOf(senders *archive.Senders) []string {
	return slices.Compact(slices.Sorted(slices.Values((&netlist.Set{Senders: *senders}).IDs())))
}

// A ranking keeps the newest places that it is shown: a page of them, and one more.
type ranking struct {
	before   *place
	goodOnly bool
	best     []place
}

func (k *ranking) take(r *archive.Record) {
	sent, _ := r.Span()
	if p := (place{sent.UnixMicro(), r.Seq}); k.before == nil || newestFirst(*k.before, p) < 0 {
		k.best = append(k.best, p)
	}
	if len(k.best) > 8*browsePage {
		k.settle()
	}
}

func (k *ranking) settle() {
	slices.SortFunc(k.best, newestFirst)
	k.best = k.best[:min(len(k.best), browsePage+1)]
}

func (k *ranking) search(ctx context.Context, a *archive.Archive, sel archive.Selection, counts *browseReply) error {
	defer k.settle()
	err := a.Each(ctx, sel, func(r *archive.Record) archive.Step {
		if counts.Total == maxCounted {
			counts.Uncounted = true
			return archive.TakeLast
		}
		k.take(r)
		counts.Total++
		// A good copy takes the place of a damaged one that an earlier reply has counted.
		for _, replaced := range r.Replaced() {
			if replaced <= sel.After && !k.goodOnly {
				counts.Total--
			}
		}
		if r.Kind() != archive.GOES {
			counts.NotGOES++
		}
		return archive.Take
	})
	if err != nil || !counts.Uncounted {
		return err
	}
	return k.searchBack(ctx, a, sel)
}

// searchBack looks ever further back in time until it has a page, so that the indexes spare it the rest.
func (k *ranking) searchBack(ctx context.Context, a *archive.Archive, sel archive.Selection) error {
	const furthest = 30 * 365 * 24 * time.Hour
	if k.before != nil {
		if last := time.UnixMicro(k.before.micros); sel.Timed.Until.IsZero() || last.Before(sel.Timed.Until) {
			sel.Timed.Until = last
		}
	}
	start, end := sel.Timed.Since, cmp.Or(sel.Timed.Until, time.Now())
	for reach := time.Minute; ; reach *= 4 {
		sel.Timed.Since = end.Add(-reach)
		isLast := reach > furthest || sel.Timed.Since.Before(start)
		if isLast {
			sel.Timed.Since = start
		}
		k.best = k.best[:0]
		err := a.Each(ctx, sel, func(r *archive.Record) archive.Step {
			k.take(r)
			return archive.Take
		})
		if err != nil || isLast || len(k.best) > browsePage {
			return err
		}
	}
}

// only selects one record, even if a better copy has come since.
func only(seq uint64) archive.Selection {
	// The filter is for a record that is gone, in whose place a cursor would start at the oldest.
	return archive.Selection{After: seq - 1, Through: seq, ShowReplaced: true, Filter: func(r *archive.Record) bool { return r.Seq == seq }}
}

func (s *Server) addRows(ctx context.Context, answer *browseReply, places []place) error {
	answer.More = len(places) > browsePage
	for _, p := range places[:min(len(places), browsePage)] {
		err := s.Archive().Each(ctx, only(p.seq), func(r *archive.Record) archive.Step {
			m := r.Message()
			made := row{
				Seq: r.Seq, Place: p.String(), ID: m.PlatformID(), Time: m.Time(), Code: string(rune(m.Code())), Replaces: r.Replaced(),
				Preview: m.Flags.AppendBody([]byte{}, m.Body[:min(len(m.Body), previewSize)]),
			}
			if m.IsGOES() {
				made.Channel = m.Header.Channel()
			}
			answer.Rows = append(answer.Rows, made)
			return archive.TakeLast
		})
		if err != nil {
			return err
		}
	}
	for i := range answer.Rows {
		answer.Rows[i].Name = s.Lists().NameOf(answer.Rows[i].ID)
	}
	return nil
}
