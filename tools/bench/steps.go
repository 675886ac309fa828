package main

import (
	"encoding/json"
	"net/url"
	"path/filepath"
	"strings"

	"downlink/drivers/simulated"
)

// steps leave the box as they found it.
func (d *agency) steps() []step {
	address := simulated.Address(simulated.Platforms).String()
	gauge, definition := "platform=SIMUPPER", "<Database>"+strings.SplitAfter(d.basin.Definitions()[len("<Database>"):], "</Platform>")[0]+"</Database>"
	_, spareKey := newKey("spare")
	nobody, _ := freeAddress()
	oldHome := filepath.Dir(writeFile(d.scratch+"/lrgs/lrgs.conf", ""))
	writeFile(oldHome+"/netlist/moved.nl", string(d.basin.List()))
	steps := []step{
		{words: "/dds/data/query", query: "list=basin&since=now-3 days", isBulk: true},
		{words: "/dds/data/stream", query: "list=basin&since=now-3 days", isBulk: true, events: 24 * d.basin.More},
		{words: "/dds/readings", query: "list=basin&since=yesterday&format=csv", isBulk: true},
		{words: "/dds/readings/latest", query: "list=basin"}, {words: "/dds/gauges", query: "address=" + address},
		{words: "/dds/platforms/" + address}, {words: "/dds/platforms/" + address + "/series"}, {words: "/dds/search", query: "list=basin"},
		{words: "latest", query: "list=basin"}, {words: "readings", query: gauge + "&format=csv", isBulk: true},
		{words: "dump", isBulk: true}, {words: "check", isBulk: true}, {words: "backup", isBulk: true, givesFile: true},
		{words: "restore", query: "replace=true&yes=true", isBulk: true, restores: true},
		{words: "resize", query: "size=9GiB"}, {words: "resize", query: "size=8GiB"}, {words: "move-in", query: "folder=" + oldHome},
		{words: "fill", query: "host=" + d.dds + "&user=" + users[0] + "&password=" + password + "&list=basin&since=now-3 days", isBulk: true},
		{words: "import", query: "file=hour.dcp", input: d.news}, {words: "import", query: "file=all.xml", input: d.basin.Definitions(), isBulk: true},
		{words: "definition show", query: gauge}, {words: "definition export", isBulk: true}, {words: "definition history", query: gauge},
		{words: "definition try", query: "address=" + address, input: definition},
		{words: "definition set", query: gauge, input: strings.Replace(definition, "0.01", "0.02", 1)}, {words: "definition undo", query: gauge},
		{words: "definition remove", query: gauge}, {words: "import", query: "file=one.xml", input: definition},
		{words: "import", query: "file=upper.tab&unit=cfs", input: "0,0\n10,500\n40,9000\n"}, {words: "rating attach", query: "rating=upper&sensor=HG&" + gauge},
		{words: "rating detach", query: "sensor=HG&" + gauge}, {words: "rating remove", query: "rating=upper&yes=true"},
		{words: "list show", query: "name=basin"}, {words: "list export", query: "name=basin"}, {words: "list history", query: "name=basin"},
		{words: "list remove", query: "name=basin&" + gauge}, {words: "list add", query: "name=basin&" + gauge},
		{words: "list set", query: "name=spare", input: string(d.basin.List())}, {words: "list delete", query: "name=spare"}, {words: "list undo", query: "name=spare"},
		{words: "user add", query: "name=visitor&password=" + password}, {words: "user set", query: "name=visitor&good-only=true"},
		{words: "user password", query: "name=visitor&password=another"}, {words: "user remove", query: "name=visitor"},
		{words: "threshold set", query: "name=high&list=basin&sensor=HG&above=0.1"}, {words: "threshold show", query: "name=high"},
		// Now every gauge is in flood.
		{words: "alarm"}, {words: "/dds/overview"}, {words: "/dds/overview/places"}, {words: "alarm silence", query: "alarm=all&for=1m"}, {words: "alarm ack", query: "alarm=all"},
		{words: "threshold try", query: gauge + "&sensor=HG&above=4&since=now-4000 days"}, {words: "threshold remove", query: "name=high"},
		{words: "threshold import", query: "file=stages.csv", input: d.stages},
		{words: "notice set", query: "name=duty&webhook=" + d.pager.URL}, {words: "notice test"}, {words: "notice try", query: "name=duty"}, {words: "notice try-setup"},
		{words: "notice remove", query: "name=duty"}, {words: "notice setup", query: "from=box@example.org"},
		{words: "delivery set", query: "name=agency&to=file://" + d.scratch}, {words: "delivery test"},
		{words: "delivery resend", query: "name=agency&since=now-1 hour"}, {words: "delivery remove", query: "name=agency"},
		{words: "input add", query: "url=damsnt%2Btcp://" + nobody + "%3Fname=spare"}, {words: "input set", query: "name=spare&url=hrit%2Brtltcp://" + nobody + "%3Fname=spare"},
		{words: "aim", query: "for=1ms"},
		{words: "capture", query: "for=1ms&input=" + d.feed.Addr().String(), givesFile: true}, {words: "input remove", query: "name=spare"},
		{words: "config set", query: "key=name&value=other"}, {words: "config undo"}, {words: "config unset", query: "key=name"},
		{words: "config check", input: d.configuration}, {words: "config apply", input: d.configuration},
		{words: "ssh add", query: "key=" + url.QueryEscape(spareKey)}, {words: "ssh remove", query: "key=spare"}, {words: "names", query: "of=threshold"},
		{words: "selftest", mayFail: true}, {words: "/health", mayFail: true},
		{words: "aim angles", query: "latitude=40&longitude=-100"},
	}
	for words := range strings.SplitSeq("/dds/status,/dds/rate,/dds/data/next,/dds/sources,/dds/lists,/dds/radio,/dds/channels,/dds/messages/1,/metrics,/openapi.yaml,"+
		"status,messages,messages full,log,log audit,support,input,definition list,rating list,delivery,list,user list,readers,probe,watch,threshold,threshold export,"+
		"notice,retain,config,config history,mirror,mirror show,ssh,time", ",") {
		steps = append(steps, step{words: words})
	}
	return append(steps, d.pairSteps()...)
}

func (d *agency) pairSteps() []step {
	var first struct{ Result struct{ Fingerprint string } }
	check(json.Unmarshal(d.post("mirror show"), &first))
	keys := url.Values{"from": {d.dds}, "user": {keeper}, "password": {password}, "fingerprint": {first.Result.Fingerprint}, "yes": {"true"}}
	return []step{
		{words: "mirror pair", query: keys.Encode(), onSecond: true}, {words: "mirror match", query: "yes=true", onSecond: true},
		{words: "mirror promote", query: "yes=true", onSecond: true}, {words: "mirror forget"},
	}
}
