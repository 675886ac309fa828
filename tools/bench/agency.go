package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"

	"downlink/archive"
	"downlink/dds/wire"
	"downlink/drivers/simulated"
)

// keeper is an agency's administrator.
const keeper = "keeper"

// An agency is a running box with all that its operators make.
type agency struct {
	*server
	program, scratch            string
	basin                       simulated.Basin
	stages, configuration, news string
	sshAddress                  string
	key                         ssh.Signer
	ssh                         *ssh.Client
	console                     *console
	// pager takes whatever it is sent.
	pager *httptest.Server
	// second is a blank box, until a step pairs it with this one.
	second *agency
}

// newAgency has, for each of size, 500 gauges with two days of messages, a definition and an
// imported threshold; 40 typed thresholds, 20 lists and 50 users; and a year of five of the gauges.
func (b *bench) newAgency(size int) *agency {
	scaled := func(usual int) int { return size * max(usual*min(b.messages, fullDay)/fullDay, min(usual, 10)) }
	gauges := scaled(500)
	d := b.blankAgency()
	d.basin = basinOf(gauges)
	a := d.openArchive(archive.DefaultSize)
	for day := -scaled(365); day < -2; day++ {
		must(a.AppendHistory(basinOf(5).Messages(runStart.AddDate(0, 0, day), runStart.AddDate(0, 0, day+1))))
	}
	check(a.Close())
	b.addBasin(d.server, d.basin, 2)

	var passwords, stages, typed strings.Builder
	lines := strings.SplitAfter(string(d.basin.List()), "\n")
	stages.WriteString("gauge,sensor,minor,major\n")
	for i, line := range lines[:gauges] {
		fmt.Fprintf(&stages, "%s,HG,%d,%d\n", line[:8], 20+i%7, 30+i%7)
	}
	for i := range scaled(50) {
		fmt.Fprintf(&passwords, "user%d:dds:%s:\n", i, wire.NewSecret(fmt.Sprint("user", i), password).Hex())
	}
	for i := range scaled(40) {
		fmt.Fprintf(&typed, "[threshold.rise%d]\nplatform = %q\nsensor = 'HG'\nrise = 9\n", i, lines[i][:8])
	}
	d.stages = stages.String()
	writeFile(d.dir+"/downlink.toml", d.configuration+typed.String())
	must(d.byShell(step{words: "import", query: "file=.lrgs.passwd", input: passwords.String()}))
	must(d.byShell(step{words: "threshold import", query: "file=stages.csv", input: d.stages}))
	for i := range scaled(20) {
		must(d.byShell(step{words: "import", query: fmt.Sprintf("file=river%d.nl", i), input: strings.Join(lines[i*gauges/scaled(20):(i+1)*gauges/scaled(20)], "")}))
	}
	d.configuration = string(must(os.ReadFile(d.dir + "/downlink.toml")))
	for _, m := range d.basin.Messages(runStart.Add(-time.Hour), runStart) {
		d.news += string(m.AppendData(nil))
	}
	d.pager = httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	d.second = b.blankAgency()
	b.open(d)
	b.open(d.second)
	return d
}

// blankAgency has only its administrator, and is not running.
func (b *bench) blankAgency() *agency {
	d := &agency{server: b.prepareBox(boxName), program: b.downlink, scratch: must(os.MkdirTemp(b.dir, "files"))}
	var public string
	d.key, public = newKey(keeper)
	d.sshAddress, _ = freeAddress()
	d.configuration = d.settings() + fmt.Sprintf("[system.ssh]\nlisten = %q\nkeys = [%q]\n", d.sshAddress, public)
	writeFile(d.dir+"/downlink.toml", d.configuration)
	must(d.byShell(step{words: "user add", query: "name=" + keeper + "&admin=true&password=" + password}))
	return d
}

// open starts the box, and logs in at each front end.
func (b *bench) open(d *agency) {
	b.launch(d.server, false)
	d.dial(d.web).Close()
	d.logInBySSH()
	d.console = b.openConsole(d.dir)
}

func (d *agency) close() {
	for _, box := range []*agency{d, d.second} {
		box.ssh.Close()
		box.console.kill()
		box.discard()
	}
	d.pager.Close()
	check(os.RemoveAll(d.scratch))
}
