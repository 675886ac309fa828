package web

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/archive/reading"
	"downlink/dds/core/budget"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	st "downlink/dds/serve/internal/servertest"
	"downlink/dds/site/accounts"
	"downlink/dds/site/netlist"
	"downlink/dds/site/watched"
)

func must[T any](value T, err error) T { return dcptest.Must(value, err) }

type host struct {
	archive  *archive.Archive
	accounts *accounts.Store
	lists    *netlist.Store
	events   *health.Events
	outages  *health.Outages
	snapshot *atomic.Pointer[health.Snapshot]
}

func (h host) Archive() *archive.Archive    { return h.archive }
func (h host) Accounts() *accounts.Store    { return h.accounts }
func (h host) Lists() *netlist.Store        { return h.lists }
func (h host) Events() *health.Events       { return h.events }
func (h host) Outages() *health.Outages     { return h.outages }
func (h host) Snapshot() health.Snapshot    { return *h.snapshot.Load() }
func (host) Decoder() reading.Decoder       { return counting{} }
func (host) Log() *slog.Logger              { return st.Quiet }
func (host) Grace() time.Duration           { return 5 * time.Minute }
func (host) Levels(string) []Level          { return nil }
func (host) Stations() []Station            { return nil }
func (host) Zone() *time.Location           { return time.UTC }
func (host) Administration() Administration { return echo{} }

func (host) OriginOf(format string) (dcp.Origin, bool) {
	origin, known := map[string]dcp.Origin{"damsnt": dcp.FromDRGS, "hrit": dcp.FromHRIT}[format]
	return origin, known
}

// A site is a Server on a loopback port.
type site struct {
	*Server
	t        testing.TB
	url      string
	clients  listener.Table
	budget   *budget.Budget
	snapshot atomic.Pointer[health.Snapshot]
	sent     int
}

func newSite(t testing.TB) *site {
	dir, s := disk.At(t.TempDir()), &site{t: t, budget: budget.New()}
	a := must(archive.Open(dir.Sub("archive"), archive.Options{Size: 256 << 20}))
	s.snapshot.Store(&health.Snapshot{
		Alarms: []health.Alarm{}, Servers: []health.Server{}, Clients: []health.Client{},
		Inputs: []health.Input{{Name: "roof", Format: "damsnt", State: health.Receiving, Good: 7}},
	})
	s.Server = New(host{a, must(accounts.Open(dir)), netlist.Open(dir), new(health.Events), must(health.OpenOutages(dir)), &s.snapshot})
	s.SetStrangers(Strangers{Policy: listener.DefaultPolicy()})
	st.Check(t, s.Lists().Put(netlist.Shared, "basin.nl", []byte("CE000002:=1+1\nCE000004:WEIR\n")))
	l := must(listener.Listen(t.Context(), "127.0.0.1:0", listener.Config{Policy: listener.DefaultPolicy(), Clients: &s.clients, Budget: s.budget}))
	s.url = "http://" + l.Addr().String()
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		s.Serve(t.Context(), l)
	}()
	t.Cleanup(func() {
		<-stopped
		st.Check(t, a.Close())
	})
	return s
}

// add stores n more messages, from three platforms in turn on channels 1 to 3.
func (s *site) add(n int, body string) {
	msgs := make([]dcp.Message, n)
	for i := range msgs {
		fields := dcp.HeaderFields{
			Address: 0xCE000002 + dcp.Address(s.sent%3*2), Time: time.Unix(int64(1_700_000_000+s.sent*20), 0),
			Channel: 1 + s.sent%3, Strength: 44, Source: "DR", Length: len(body),
		}
		msgs[i], s.sent = dcp.Message{Header: fields.Header(), Body: []byte(body), Flags: dcp.Flags(0).WithOrigin(dcp.FromDRGS)}, s.sent+1
	}
	must(s.Archive().AppendMessages(msgs))
}

// request gives up after a while, so that a reply that should have ended fails its test.
func (s *site) request(ctx context.Context, path string) *http.Request {
	ctx, cancel := context.WithTimeout(ctx, st.Patience)
	s.t.Cleanup(cancel)
	return must(http.NewRequestWithContext(ctx, http.MethodGet, s.url+path, nil))
}

type answer struct {
	*http.Response
	body []byte
}

func (s *site) do(client *http.Client, r *http.Request) answer {
	response := must(client.Do(r))
	defer response.Body.Close()
	return answer{response, must(io.ReadAll(response.Body))}
}

func (s *site) get(path string) answer {
	return s.do(http.DefaultClient, s.request(s.t.Context(), path))
}

func (a answer) seqs() (seqs []uint64) {
	var msgs []message
	if a.StatusCode == http.StatusOK && json.Unmarshal(a.body, &msgs) != nil {
		panic("the reply is not a list of messages")
	}
	for _, m := range msgs {
		seqs = append(seqs, m.Seq)
	}
	return seqs
}

func upTo(from, to uint64) (seqs []uint64) {
	for seq := from; seq <= to; seq++ {
		seqs = append(seqs, seq)
	}
	return seqs
}

func TestQuery(t *testing.T) {
	s := newSite(t)
	s.add(6, "stage 4.21")
	for query, want := range map[string][]uint64{
		"": {1, 2, 3, 4, 5, 6},
		"dcpAddress=ce000002&dcpAddress=CE000006": {1, 3, 4, 6},
		"dcpName=weir":                       {2, 5},
		"list=basin&channel=1":               {1, 4},
		"spacecraft=WEST&ascending=true":     {2, 5},
		"spacecraft=ALL&source=roof&last=2":  {5, 6},
		"source=HRIT":                        nil,
		"since=now+-+1+hour&until=&limit=2":  {1, 2},
		"until=now+-+1+hour":                 nil,
		"sentSince=2023-11-14T22:14:40Z":     {5, 6},
		"cursor=4":                           {5, 6},
		"dcpAddress=CE000002&last=1000":      {1, 4},
		"dcpAddress=CE000008&last=1&cursor=": nil,
	} {
		if got := s.get("/dds/data/query?" + query); !slices.Equal(got.seqs(), want) || got.StatusCode > http.StatusNoContent {
			t.Errorf("%s: status %d, %v; want %v\n%.200s", query, got.StatusCode, got.seqs(), want, got.body)
		}
	}
	for query, says := range map[string]string{
		"dcpAdress=CE000002": "dcpAdress", "dcpAddress=xyz": "xyz", "since=lately": "lately", "since=last": "cursor",
		"list=nope": "nope", "limit=1001": "1000", "cursor=x": "cursor", "format=xml": "xml", "source=attic": "attic",
		"dcpName=a%0ADRS_SINCE:now": "control character", "a=%zz": "escape",
	} {
		if got := s.get("/dds/data/query?" + query); got.StatusCode != http.StatusBadRequest || !bytes.Contains(got.body, []byte(says)) {
			t.Errorf("%s: status %d, %s; want 400 about %q", query, got.StatusCode, got.body, says)
		}
	}
}

func TestPagesNeitherSkipNorRepeatWhileMessagesArrive(t *testing.T) {
	s := newSite(t)
	s.add(50, "x")
	var seqs []uint64
	for cursor, status := "", http.StatusOK; status == http.StatusOK; {
		page := s.get("/dds/data/query?since=now+-+1+hour&limit=7&cursor=" + cursor)
		seqs, cursor, status = append(seqs, page.seqs()...), page.Header.Get(cursorHeader), page.StatusCode
		if s.sent < 80 {
			s.add(3, "x")
		}
	}
	if !slices.Equal(seqs, upTo(1, 80)) {
		t.Errorf("the pages hold %v", seqs)
	}
}

func TestNextKeepsAPlaceByCookie(t *testing.T) {
	s := newSite(t)
	s.add(1500, "x")
	client := &http.Client{Jar: must(cookiejar.New(nil))}
	get := func(path string) answer { return s.do(client, s.request(t.Context(), path)) }
	seqs := get("/dds/data/next").seqs()
	for range maxSessions + 10 { // clients that keep no cookie
		if len(seqs) == maxPage {
			seqs = append(seqs, get("/dds/data/next").seqs()...)
		}
		s.get("/dds/data/query?channel=9")
	}
	if last := get("/dds/data/next"); !slices.Equal(seqs, upTo(1, 1500)) || last.StatusCode != http.StatusNoContent || last.Header.Get("Retry-After") == "" {
		t.Errorf("got %d messages and then status %d", len(seqs), last.StatusCode)
	}
	get("/dds/data/query?dcpAddress=CE000002")
	s.add(3, "x")
	must(client.Head(s.url + "/dds/data/next")).Body.Close()
	if seqs := get("/dds/data/next").seqs(); !slices.Equal(seqs, []uint64{1501}) {
		t.Errorf("after a query, next gives %v; want that search's new message", seqs)
	}
	get("/dds/data/query?dcpAddress=CE000004&limit=2")
	if seqs := get("/dds/data/next").seqs(); !slices.Equal(seqs, []uint64{8, 11}) {
		t.Errorf("after a page, next gives %v; want the next page", seqs)
	}
}

func TestQueryFromAnEvictedCursorGivesAllThatIsHeld(t *testing.T) {
	s := newSite(t)
	s.add(8000, strings.Repeat("x", 200))
	must(s.Archive().Apply(t.Context(), archive.Plan{Size: archive.MinSize}))
	if seqs, held := s.get("/dds/data/query?cursor=1").seqs(), s.Archive().Stats(); held.OldestSeq < 1000 || !slices.Equal(seqs, upTo(held.OldestSeq, 8000)) {
		t.Errorf("got %d of the %d held", len(seqs), held.Messages)
	}
}

func TestStreamResumesByLastEventID(t *testing.T) {
	s := newSite(t)
	s.add(3, "old")
	var seqs []uint64
	lastID := ""
	for _, events := range []int{0, 2, 4} {
		ctx, hangUp := context.WithCancel(t.Context())
		request := s.request(ctx, "/dds/data/stream")
		request.Header.Set("Last-Event-ID", lastID)
		response := must(http.DefaultClient.Do(request))
		s.add(2, "line one\nline two")
		for lines, seen := bufio.NewScanner(response.Body), -1; seen < events && lines.Scan(); {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "id":
				lastID = value
			case "data":
				var m message
				st.Check(t, json.Unmarshal([]byte(value), &m))
				seqs = append(seqs, m.Seq)
			case "":
				seen++
			}
		}
		hangUp()
		response.Body.Close()
	}
	if !slices.Equal(seqs, upTo(4, 9)) {
		t.Errorf("three connections gave %v; want 4 to 9", seqs)
	}
}

func TestDownloadsKeepTextAsText(t *testing.T) {
	s := newSite(t)
	const body = " =cmd|'/c calc'!A1\r\n\"\x1b[2J\xff"
	s.add(1, body)
	rows := must(csv.NewReader(bytes.NewReader(s.get("/dds/data/query?format=csv").body)).ReadAll())
	if len(rows) != 2 || rows[1][2] != "'=1+1" || rows[1][10] != `' =cmd|'/c calc'!A1\x0D\x0A"\x1B[2J\xFF` {
		t.Errorf("CSV = %q", rows)
	}
	var m message
	st.Check(t, json.Unmarshal(s.get("/dds/data/query?format=jsonl").body, &m))
	if raw := s.get("/dds/data/query?format=raw").body; string(raw) != m.Header+body || !bytes.Equal(m.Data, raw) || m.Name != "=1+1" {
		t.Errorf("raw = %q; JSON = %+v", raw, m)
	}
}

func TestAccess(t *testing.T) {
	s := newSite(t)
	s.add(3, "x")
	s.SetStrangers(Strangers{})
	alice := accounts.User{Name: "alice", MaxPlatforms: 1, MaxConnections: 1}
	st.Check(t, alice.SetPassword("river-Stage1"))
	st.Check(t, s.Accounts().Put(alice, accounts.User{Name: "guest", NoPassword: true}))
	as := func(user, password, path string) *http.Request {
		r := s.request(t.Context(), path)
		if user != "" {
			r.SetBasicAuth(user, password)
		}
		return r
	}
	want := func(status int, r *http.Request) {
		t.Helper()
		got := must(http.DefaultClient.Do(r))
		defer got.Body.Close() // unread, since a stream that is wrongly let in never ends
		if got.StatusCode != status {
			t.Errorf("%s: status %d; want %d", r.URL.RequestURI(), got.StatusCode, status)
		}
	}
	for _, path := range []string{"/", "/metrics", "/dds/status", "/dds/data/query"} {
		want(http.StatusUnauthorized, as("", "", path))
		want(http.StatusOK, as("alice", "river-Stage1", path))
	}
	want(http.StatusUnauthorized, as("guest", "", "/"))
	want(http.StatusForbidden, as("alice", "river-Stage1", "/dds/data/stream?list=basin"))
	want(http.StatusForbidden, as("alice", "river-Stage1", "/dds/data/next?until=2069-01-01"))
	stream := must(http.DefaultClient.Do(as("alice", "river-Stage1", "/dds/data/stream?dcpName=WEIR")))
	defer stream.Body.Close()
	want(http.StatusTooManyRequests, as("alice", "river-Stage1", "/dds/data/query"))
	st.Check(t, s.Accounts().Remove("alice"))
	s.add(1, "x")
	wantCutShort(t, "the stream of a removed user", stream)

	s.SetStrangers(Strangers{Policy: listener.DefaultPolicy()})
	stream = must(http.DefaultClient.Do(as("", "", "/dds/data/stream")))
	defer stream.Body.Close()
	s.SetStrangers(Strangers{})
	s.add(1, "x")
	wantCutShort(t, "the stream of an address that is no longer allowed", stream)
}

func wantCutShort(t *testing.T, what string, stream *http.Response) {
	t.Helper()
	if text, err := io.ReadAll(stream.Body); !errors.Is(err, io.ErrUnexpectedEOF) || bytes.Contains(text, []byte("data:")) {
		t.Errorf("%s gave %q, %v", what, text, err)
	}
}

func TestRequestWithABody(t *testing.T) {
	s := newSite(t)
	for body, want := range map[string]string{
		"2\r\n\r\n{}":   "200 OK",
		"1000\r\n\r\nx": "408 Request Timeout",
		"70000\r\n\r\n" + strings.Repeat("x", 70000): "413 Request Entity Too Large",
	} {
		conn := st.Dial(t, must(net.ResolveTCPAddr("tcp", strings.TrimPrefix(s.url, "http://"))))
		must(io.WriteString(conn, "GET /health HTTP/1.1\r\nHost: box\r\nContent-Length: "+body))
		response := must(http.ReadResponse(bufio.NewReader(conn), nil))
		st.Equal(t, "status", response.Status, want)
		st.Equal(t, "the connection closes", response.Close, want != "200 OK")
	}
}

func TestPagesAreWholeWhenTheBudgetHasNoBuffers(t *testing.T) {
	s := newSite(t)
	s.add(1200, "x")
	for taken := true; taken; {
		taken = s.budget.TakeBuffer(batchMemory)
	}
	page := s.get("/dds/data/next")
	rest := s.get("/dds/data/query?cursor=" + page.Header.Get(cursorHeader))
	if !slices.Equal(page.seqs(), upTo(1, 1000)) || !slices.Equal(rest.seqs(), upTo(1001, 1200)) {
		t.Errorf("the page has %d messages, and the rest %d", len(page.seqs()), len(rest.seqs()))
	}
}

func TestLargeQueryStopsWhenItsClientGoes(t *testing.T) {
	s := newSite(t)
	const total = 60_000
	s.add(total, strings.Repeat("x", 600))
	ctx, hangUp := context.WithCancel(t.Context())
	response := must(http.DefaultClient.Do(s.request(ctx, "/dds/data/query")))
	defer response.Body.Close()
	must(io.ReadFull(response.Body, make([]byte, 1000)))
	sent := s.clients.Clients()[0].Sent
	hangUp()
	st.Eventually(t, "the client is gone", func() bool {
		clients := s.clients.Clients()
		if len(clients) > 0 {
			sent = clients[0].Sent
		}
		return len(clients) == 0
	})
	if sent > total/2 {
		t.Errorf("%d of %d messages were prepared for a client that took 1000 bytes", sent, total)
	}
}

func TestHealthAndMetrics(t *testing.T) {
	s := newSite(t)
	if got := s.get("/health"); got.StatusCode != http.StatusOK {
		t.Errorf("a well box: status %d", got.StatusCode)
	}
	unwell := *s.snapshot.Load()
	unwell.Inputs = append(unwell.Inputs, health.Input{Name: "at\"tic\n", State: health.Down, Detail: "refused"})
	unwell.Alarms = []health.Alarm{{Part: health.PartArchive, Text: "disk full"}, {Part: watched.Part, Text: "late gauge"}}
	watched.Platforms.Set(&unwell, []watched.Platform{{Address: "CE000002", State: watched.Overdue}})
	s.snapshot.Store(&unwell)
	if got := s.get("/health"); got.StatusCode != http.StatusServiceUnavailable || !strings.Contains(string(got.body), `["disk full","at\"tic\n is down: refused"]`) {
		t.Errorf("an unwell box: status %d, %s", got.StatusCode, got.body)
	}

	text := s.get("/metrics").body
	parser := expfmt.NewTextParser(model.LegacyValidation)
	must(parser.TextToMetricFamilies(bytes.NewReader(text)))
	for _, line := range []string{
		`downlink_input_good_messages_total{input="roof"} 7`, `downlink_alarms{part="archive"} 1`, `downlink_platform_overdue{address="CE000002"} 1`,
	} {
		if !bytes.Contains(text, []byte(line+"\n")) {
			t.Errorf("the metrics lack %s", line)
		}
	}
}

// The end-to-end tests check each route's reply against the file.
func TestOpenAPIFileHasEveryRoute(t *testing.T) {
	s := newSite(t)
	var described []string
	for _, match := range regexp.MustCompile(`(?m)^  (/\S*):$`).FindAllSubmatch(s.get("/openapi.yaml").body, -1) {
		described = append(described, string(match[1]))
	}
	slices.Sort(described)
	if routes := slices.Sorted(maps.Keys(s.routes())); !slices.Equal(described, routes) {
		t.Errorf("the file describes %v; the routes are %v", described, routes)
	}
}

func BenchmarkQueryOfEverything(b *testing.B) {
	s := newSite(b)
	for range 500 {
		s.add(1000, strings.Repeat("x", 200))
	}
	var peak uint64
	for b.Loop() {
		response := must(http.DefaultClient.Do(s.request(b.Context(), "/dds/data/query")))
		for n := int64(1); n > 0; n, _ = io.CopyN(io.Discard, response.Body, 8<<20) {
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			peak = max(peak, memory.HeapAlloc)
		}
		response.Body.Close()
	}
	b.ReportMetric(float64(b.N*s.sent)/b.Elapsed().Seconds(), "messages/s")
	b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
}
