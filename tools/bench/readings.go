package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/drivers/simulated"
	"downlink/tools/internal/satellite"
)

const (
	definitions = 5000
	// newReadings is how many each message of a simulated basin adds to its gauge's series.
	newReadings = 9
)

func basinOf(gauges int) simulated.Basin {
	const usual = 5
	return simulated.Basin{Start: runStart, More: gauges - usual}
}

// addBasin gives a box that is not running a basin's definitions, its list, and its messages of
// some days. It returns one of the gauges, and that one's messages.
func (b *bench) addBasin(s *server, basin simulated.Basin, days int) (gauge dcp.Address, own digest) {
	for name, content := range map[string]string{"basin.xml": basin.Definitions(), "basin.nl": string(basin.List())} {
		output, err := exec.Command(b.downlink, "import", "--data", s.dir, writeFile(filepath.Join(b.dir, name), content)).CombinedOutput()
		if err != nil {
			failf("import %s: %v: %s", name, err, output)
		}
	}
	a := s.openArchive(archive.DefaultSize)
	gauge = simulated.Address(simulated.Platforms)
	for day := -days; day < 0; day++ {
		messages := basin.Messages(runStart.AddDate(0, 0, day), runStart.AddDate(0, 0, day+1))
		must(a.AppendHistory(messages))
		for i := range messages {
			if messages[i].Header.Address() == gauge {
				own.add(messages[i].AppendData(nil))
			}
		}
	}
	check(a.Close())
	return gauge, own
}

func (s *server) get(path string) []byte {
	reply := must(http.Get("http://" + s.web + path))
	defer reply.Body.Close()
	body := must(io.ReadAll(reply.Body))
	if reply.StatusCode != http.StatusOK {
		failf("GET %s: %s: %.200s", path, reply.Status, body)
	}
	return body
}

// timePlot returns the seconds that the page waits for the plot of a gauge with so many messages.
func (s *server) timePlot(gauge dcp.Address, messages int) float64 {
	var body []byte
	seconds := timed(func() { body = s.get(fmt.Sprintf("/dds/platforms/%v/series", gauge)) })
	var plot struct {
		Sensors []struct {
			Sensor string
			Values int
		}
	}
	check(json.Unmarshal(body, &plot))
	values := 0
	for _, sensor := range plot.Sensors {
		// Totals of rain are drawn too, but no message holds them.
		if !strings.Contains(sensor.Sensor, "rain:") {
			values += sensor.Values
		}
	}
	// The first message also has the hour before it.
	if want := newReadings*(messages+1) - 1; values != want {
		failf("the plot of %v stands for %d values, and should for %d", gauge, values, want)
	}
	return seconds
}

// measureReadings plots one gauge of an agency that has kept a year of its own.
func (b *bench) measureReadings() {
	const year = 365
	s := b.prepareBox(boxName)
	gauge, own := b.addBasin(s, basinOf(satellite.ListSize), max(min(year, year*b.messages/fullDay), 1))
	b.launch(s, false)
	defer s.discard()
	criteria := "DRS_SINCE: now - 400 days\nDRS_UNTIL: now\n" + addressLines([]dcp.Address{gauge})
	s.timeSearch(criteria, own)
	s.timePlot(gauge, own.count)
	for range 5 * b.runs {
		b.record(yearsPlot, boxName, 1000*s.timePlot(gauge, own.count))
		b.record(yearsPlot, fetchingName, 1000*s.timeSearch(criteria, own))
		b.record(yearsPlot, queryName, 1000*s.timeQuery(gauge, own.count))
	}
}

// timeQuery returns the seconds that fetching a gauge's messages as JSON takes.
func (s *server) timeQuery(gauge dcp.Address, messages int) float64 {
	var body []byte
	seconds := timed(func() {
		body = s.get(fmt.Sprintf("/dds/data/query?dcpAddress=%v&since=now-400days", gauge))
	})
	if got := bytes.Count(body, []byte(`"seq":`)); got != messages {
		failf("the query for %v gives %d of its %d messages: %.600s", gauge, got, messages, body)
	}
	return seconds
}

// loadDefinitions readies a box that is not running for useReadings. All of its gauges have a threshold, and so
// are watched. They are delivered from their first value.
func (b *bench) loadDefinitions(s *server) (useReadings func()) {
	gauge, own := b.addBasin(s, basinOf(definitions), 1)
	writeFile(filepath.Join(s.dir, "downlink.toml"), s.settings()+`
[threshold.batteries]
list = "basin"
low-battery = 11.5
`)
	folder := must(os.MkdirTemp(b.dir, "delivered"))
	check(exec.Command(b.downlink, "delivery", "set", "agency", "--data", s.dir, "list=basin", "format=csv", "history=true", "to=file://"+folder).Run())
	return func() {
		waitFor("the delivery to catch up", 250*time.Millisecond, func() bool {
			return len(must(filepath.Glob(folder+"/[^.]*"))) > 0 && bytes.Contains(s.get("/dds/status?without=gauges,logs"), []byte(`"up to date"`))
		})
		s.timePlot(gauge, own.count)
		latest := string(s.get("/dds/readings/latest?list=basin&format=csv"))
		if got := strings.Count(latest, ",Stage,"); got != definitions {
			failf("%d of %d gauges have a latest stage", got, definitions)
		}
	}
}
