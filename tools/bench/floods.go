package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/drivers/simulated"
)

const (
	stormGauges = 2000
	recipients  = 50
	// loneGauges flood one at a time.
	loneGauges = 200
)

// A pager notes when each gauge's alarm first reaches the webhook.
type pager struct {
	*httptest.Server
	mu   sync.Mutex
	told map[string]time.Time
}

func newPager() *pager {
	p := &pager{told: map[string]time.Time{}}
	p.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var notice struct {
			Event  string
			Alarms []struct{ Platform, Cause string }
		}
		_ = json.NewDecoder(r.Body).Decode(&notice) // what cannot be read is never told
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, a := range notice.Alarms {
			if _, isTold := p.told[a.Platform]; !isTold && notice.Event == "alarm" && a.Cause == "above" {
				p.told[a.Platform] = time.Now()
			}
		}
	}))
	return p
}

// delays waits for so many gauges to be told, and returns their milliseconds since a time.
func (p *pager) delays(gauges int, since time.Time) (delays []float64) {
	waitFor("the alarms", time.Millisecond, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return len(p.told) >= gauges
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, at := range slices.Collect(maps.Values(p.told)) {
		delays = append(delays, 1000*at.Sub(since).Seconds())
	}
	clear(p.told)
	return delays
}

// stageReport has two hours of stages, of which the newest is given.
func stageReport(gauge int, sent time.Time, stage float64) dcp.Message {
	body := fmt.Sprintf(":HG 0 #15 %.2f 5.07 5.06 5.05 5.04 5.03 5.02 5.01 :BL 12.6", stage)
	fields := dcp.HeaderFields{Address: simulated.Address(gauge), Time: sent, Code: dcp.Good, Channel: 49, Strength: 45, Length: len(body)}
	return dcp.Message{Header: fields.Header(), Body: []byte(body)}
}

// newDistrict starts a box that has a day of its gauges' reports, and the list "all" of them.
func (b *bench) newDistrict(gauges int, settings, stages string) *server {
	s := b.prepareBox(boxName)
	var list strings.Builder
	for gauge := range gauges {
		fmt.Fprintf(&list, "%v:SITE%d\n", simulated.Address(gauge), gauge)
	}
	check(exec.Command(b.downlink, "import", "--data", s.dir, writeFile(filepath.Join(b.dir, "all.nl"), list.String())).Run())
	a, last := s.openArchive(archive.DefaultSize), time.Now().Add(-20*time.Minute)
	for hour := 23; hour >= 0; hour-- {
		messages := make([]dcp.Message, gauges)
		for gauge := range messages {
			messages[gauge] = stageReport(gauge, last.Add(-time.Duration(hour)*time.Hour), 5.08)
		}
		must(a.AppendMessages(messages))
	}
	check(a.Close())
	writeFile(filepath.Join(s.dir, "downlink.toml"), s.settings()+settings)
	if stages != "" {
		check(exec.Command(b.downlink, "threshold", "import", "--data", s.dir, writeFile(filepath.Join(b.dir, "stages.csv"), stages)).Run())
	}
	b.launch(s, false)
	s.dial(s.web).Close()
	waitFor("the box to be idle", 0, func() bool {
		busy := s.effort(func() { time.Sleep(500 * time.Millisecond) })
		return busy < 0.025
	})
	return s
}

// written returns the bytes that the process has handed to files and sockets.
func (p *process) written() float64 {
	return procField(fmt.Sprintf("/proc/%d/io", p.Process.Pid), "wchar:")
}

// measureFloods floods a district whose mail server is down, and whose one webhook is up.
func (b *bench) measureFloods() {
	hook := newPager()
	defer hook.Close()
	down, _ := freeAddress()
	settings := fmt.Sprintf("[threshold.flood]\nlist = 'all'\nsensor = 'HG'\nabove = 10\n"+
		"[notices]\nsmtp = 'smtp://%s?tls=off'\nfrom = 'box@example.org'\n[notices.to.pager]\nwebhook = '%s'\n", down, hook.URL)
	for i := 1; i < recipients; i++ {
		settings += fmt.Sprintf("[notices.to.crew%d]\nemail = 'crew%[1]d@example.org'\n", i)
	}
	scale := min(float64(b.messages)/fullDay, 1)
	scaled := func(n int) int { return max(int(scale*float64(n)), 4) }
	for range b.runs {
		perAlarm := func(gauges int) float64 { return b.measureStorm(hook, settings, scaled(gauges), gauges == stormGauges) }
		b.record(stormBytes, quarterName, perAlarm(stormGauges/4))
		b.record(stormBytes, boxName, perAlarm(stormGauges))
		b.measureLoneAlarms(hook, settings, scaled(loneGauges))
	}
	b.measureIdleThresholds(scaled)
}

// measureStorm returns the bytes written for each alarm.
func (b *bench) measureStorm(hook *pager, settings string, gauges int, isWhole bool) float64 {
	s := b.newDistrict(gauges, settings, "")
	defer s.discard()
	var frames []byte
	for gauge := range gauges {
		m := stageReport(gauge, time.Now(), 11+float64(gauge%500)/100)
		frames = m.AppendDAMSNT(frames)
	}
	var delays []float64
	before := s.written()
	peak := s.peakMemory(func() {
		s.feed.send(nil)
		sent := time.Now() // so the time in the socket counts too
		s.feed.send(frames)
		delays = hook.delays(gauges, sent)
		time.Sleep(b.window)
	})
	if isWhole {
		b.record(stormDelay, boxName, quantile(delays, 0.99))
		b.record(stormMemory, boxName, peak)
	}
	return (s.written() - before) / float64(gauges)
}

func (b *bench) measureLoneAlarms(hook *pager, settings string, gauges int) {
	s := b.newDistrict(gauges, settings, "")
	defer s.discard()
	s.feed.send(nil)
	var delays []float64
	for gauge := range gauges {
		time.Sleep(20 * time.Millisecond)
		m, sent := stageReport(gauge, time.Now(), 11), time.Now()
		s.feed.send(m.AppendDAMSNT(nil))
		delays = append(delays, hook.delays(1, sent)...)
	}
	b.record(loneDelay, boxName, quantile(delays, 0.99))
}

func (b *bench) measureIdleThresholds(scaled func(int) int) {
	const rules, listed, rows = 500, 7000, 10_000
	var typed, stages strings.Builder
	for i := range scaled(rules) {
		fmt.Fprintf(&typed, "[threshold.t%d]\nlist = 'all'\nsensor = 'HG'\nabove = %d\n", i, 100+i)
	}
	stages.WriteString("gauge,action,minor,moderate,major\n")
	for gauge := range scaled(rows) {
		fmt.Fprintf(&stages, "SITE%d,8,10,12,14\n", gauge)
	}
	idle := func(work string, s *server) {
		defer s.discard()
		b.record(work, boxName, s.peakMemory(func() { time.Sleep(b.window) }))
	}
	idle(typedMemory, b.newDistrict(scaled(listed), typed.String(), ""))
	idle(importedMemory, b.newDistrict(scaled(rows), "", stages.String()))
}
