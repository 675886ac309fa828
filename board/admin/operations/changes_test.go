package operations_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp"
)

func (s shell) version(line string) string {
	var shown struct{ Version string }
	check(s.t, json.NewDecoder(strings.NewReader(s.run(line+" --json"))).Decode(&shown))
	return shown.Version
}

func TestAUsersLimitHasOneName(t *testing.T) {
	s := newShell(t)
	s.run("user add county --password-stdin good-only=true from=10.1.0.0/16", "secret")
	s.run("user set county --max-platforms 3")
	wantText(t, s.run("user list"), "good-only=true", "from=10.1.0.0/16", "max-platforms=3")
	wantNo(t, s.run("user list"), "note")
	s.refuse("user set county goodonly=false", "", "good-only")
	s.refuse("user set county property=good-only=false", "", "no effect")
	s.refuse("user set county from=office", "", "not an address")
	s.refuse("user set county list=none", "", "no such network list")
	s.refuse("user set county admin=true --password-stdin", "short", "10 characters")
}

func TestAnEditOfAnOldVersionIsRefused(t *testing.T) {
	s := newShell(t)
	s.run("list add basin CE344292:WEIR")
	seen := s.version("list show basin")
	s.run("list set basin version="+seen, "CE344294:MILL\n")
	s.refuse("list set basin version="+seen, "CE344296:FORD\n", "changed")
	wantText(t, s.run("list show basin"), "MILL")

	s.run("config set name one")
	seen = s.version("config")
	s.run("config set name two")
	s.refuse("config apply version="+seen, "name = 'three'", "changed")
	s.run("config undo")
	wantText(t, s.run("config"), `"one"`)
}

func TestOnlyAStoredChangeIsAudited(t *testing.T) {
	s := newShell(t)
	s.run("threshold import", "threshold,gauge,minor\nweir,CE344292,5\nmill,CE344294,6\n")
	s.run("threshold set mill minor=7")
	check(t, os.MkdirAll(filepath.Join(s.data, "stages.json.unfinished", "in-the-way"), 0o700))
	s.refuse("threshold set weir minor=7", "", "stages.json")
	s.refuse("threshold remove weir", "", "stages.json")
	wantText(t, s.run("log audit"), "threshold set mill")
	wantNo(t, s.run("log audit"), "weir")
}

func TestEarlierVersionsComeBack(t *testing.T) {
	s := newShell(t)
	for _, gauge := range []string{"CE344292:WEIR", "CE344294:MILL", "CE344296:FORD"} {
		s.run("list add basin " + gauge)
	}
	s.run("threshold set flood list=basin sensor=HG above=3")
	wantText(t, s.run("list delete basin --yes"), "threshold.flood")
	s.run("list undo basin earlier=2")
	wantText(t, s.run("list show basin"), "WEIR", "MILL")
	wantNo(t, s.run("list show basin"), "FORD")
}

func TestDeletingMessagesNeedsAgreement(t *testing.T) {
	s := newShell(t)
	var messages []byte
	for i := range 6000 {
		fields := dcp.HeaderFields{Address: 0xCE344292, Time: time.Now().Add(-time.Duration(i) * time.Minute), Channel: 1, Source: "DR", Length: 500}
		m := dcp.Message{Header: fields.Header(), Body: fmt.Appendf(nil, "%500d", i)}
		messages = m.AppendData(messages)
	}
	s.run("import --size 16MiB " + s.write("all.dcp", messages))
	s.refuse("resize 1MiB", "", "--yes")
	if s.run("dump") != string(messages) {
		t.Fatal("a refused resize has changed the archive")
	}
	s.run("resize 1MiB --yes")
	wantText(t, s.run("log audit"), fmt.Sprint(6000-strings.Count(s.run("dump"), "CE344292")))
}

func TestAFaultyFileIsNoEmptyOne(t *testing.T) {
	s := newShell(t)
	s.write("downlink.toml", []byte("[threshold.flood]\nabove = high"))
	s.refuse("threshold", "", "line 2")
}

func TestARemovedInputLeavesNoPassword(t *testing.T) {
	s := newShell(t)
	s.run("config apply", "input = 'dds://ann@127.0.0.1?name=far'\n[[login]]\nuser = 'ann'\npassword = 'river-Stage1'\n")
	s.run("input remove far")
	wantNo(t, s.run("backup"), "river-Stage1")
}

func TestSuspendingTheLastAdministratorIsSaid(t *testing.T) {
	s := newShell(t)
	s.run("user add boss --admin --password-stdin", "a long password")
	wantText(t, s.run("user set boss suspended=true"), "was the last administrator")
	wantText(t, s.run("user list"), "suspended=true")
}

func TestEachRemovedDefinitionCanBeBroughtBack(t *testing.T) {
	s, _ := importAll(t, database(t, 3))
	wantText(t, s.run("definition remove SITE1 SITE2"), "definition undo SITE1", "definition undo SITE2")
	wantText(t, s.run("definition show SITE2"), "has no definition")
	s.run("definition undo SITE2")
	wantText(t, s.run("definition show SITE2"), "<Platform ")
}

func TestTheRatingThatWasAttachedLastIsInForce(t *testing.T) {
	s, _ := importAll(t, okvi4(t, "platform.xml"), okvi4(t, "messages.dcp"))
	s.run("import - rating=old unit=cfs", "0 0\n6.08 111\n20 9000\n")
	s.run("import - rating=new unit=cfs", "0 0\n6.08 222\n20 9000\n")
	wantText(t, s.run("rating attach old OKVI4 HGG"), `no sensor "HGG"`, "Stage")
	wantNo(t, s.run("rating attach old OKVI4 HG"), "no sensor")
	wantText(t, s.run("latest OKVI4"), "111 cfs")
	s.run("rating attach new OKVI4 Stage")
	wantText(t, s.run("latest OKVI4"), "222 cfs")
	wantText(t, s.run("rating remove new --yes"), "have no flow")
}

func TestAMistypedListIsNamedAtOnce(t *testing.T) {
	s := newShell(t)
	s.run("list add basin CE344292")
	wantNo(t, s.run("watch list=basin"), "no such list")
	wantText(t, s.run("watch list=bason"), `watch.list names the list "bason"`)
	said := s.run("notice set crew webhook=http://127.0.0.1:1 lists=basin,north")
	wantText(t, said, `names the list "north"`)
	wantNo(t, said, "bas")
	wantText(t, s.run("config set public towns"), `public names the list "towns"`)
	s.run("config set public basin")
	wantText(t, s.run("list delete basin"), "notices.to.crew.lists", "public")
}
