package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"downlink/dds/wire"
)

// An LRGS allows one user 50 connections from a host, so there are several.
var users = []string{"alice", "bob", "carol", "dave"}

const password = "river-Stage1"

// A server is the box or a peer, with a directory that outlasts its process.
type server struct {
	*process
	name, dir     string
	dds, dataLink string
	seedLink, web string
	feed          *demodulator
	command       func(smallHeap bool) *exec.Cmd
}

func (b *bench) launch(s *server, smallHeap bool) {
	if s.feed != nil {
		s.feed.hangUp()
	}
	s.process = b.start(s.name, s.command(smallHeap))
}

func (s *server) discard() {
	s.kill()
	if s.feed != nil {
		s.feed.close()
	}
	check(os.RemoveAll(s.dir))
}

// settings begin a box's configuration. The feed pauses between measurements, which must not send clients to a backup.
func (s *server) settings() string {
	return fmt.Sprintf("silence = 0\ninput = ['damsnt+tcp://%v']\n", s.feed.Addr())
}

func (b *bench) newBox() *server {
	s := b.prepareBox(boxName)
	b.launch(s, false)
	return s
}

// prepareBox keeps every default that bears on durability.
func (b *bench) prepareBox(name string) *server {
	s := &server{name: name, dir: must(os.MkdirTemp(b.dir, "box")), feed: newDemodulator()}
	s.dds, _ = freeAddress()
	s.dataLink, _ = freeAddress()
	s.seedLink, _ = freeAddress()
	s.web, _ = freeAddress()
	for _, user := range users {
		add := exec.Command(b.downlink, "user", "add", user, "--data", s.dir, "--password-stdin")
		add.Stdin = strings.NewReader(password)
		check(add.Run())
	}
	writeFile(filepath.Join(s.dir, "downlink.toml"), s.settings())
	s.command = func(bool) *exec.Cmd {
		return exec.Command(b.downlink, "serve", "--data", s.dir, "--dds", s.dds, "--datalink", s.dataLink, "--seedlink", s.seedLink, "--http", s.web)
	}
	return s
}

func (b *bench) newLRGS() *server {
	s := &server{name: lrgsName, dir: must(os.MkdirTemp(b.dir, "lrgs")), feed: newDemodulator()}
	var port int
	s.dds, port = freeAddress()
	var passwords strings.Builder
	for _, user := range users {
		fmt.Fprintf(&passwords, "%s:dds:%s:\n", user, wire.NewSecret(user, password).Hex())
		check(os.MkdirAll(filepath.Join(s.dir, "users", user), 0o700))
	}
	check(os.Mkdir(filepath.Join(s.dir, "archive"), 0o700))
	check(os.Mkdir(filepath.Join(s.dir, "netlist"), 0o700))
	writeFile(filepath.Join(s.dir, ".lrgs.passwd"), passwords.String())
	writeFile(filepath.Join(s.dir, "ddsrecv.conf"), "<ddsrecvconf></ddsrecvconf>")
	writeFile(filepath.Join(s.dir, "drgsconf.xml"), fmt.Sprintf(`<drgsconf><connection number="0" host="127.0.0.1"><name>feed</name>`+
		`<enabled>true</enabled><msgport>%d</msgport><evtenabled>false</evtenabled><startpattern>534D0D0A</startpattern></connection></drgsconf>`, portOf(s.feed)))
	settings := writeFile(filepath.Join(s.dir, "lrgs.conf"), fmt.Sprintf(`archiveDir=%[1]s/archive
ddsNetlistDir=%[1]s/netlist
ddsUserRootDir=%[1]s/users
ddsRecvConfig=%[1]s/ddsrecv.conf
drgsRecvConfig=%[1]s/drgsconf.xml
ddsListenPort=%[2]d
ddsBindAddr=127.0.0.1
ddsMaxClients=200
enableDdsRecv=true
enableDrgsRecv=true
doPdtValidation=false
noTimeout=true
`, s.dir, port))
	s.command = func(smallHeap bool) *exec.Cmd {
		cmd := exec.Command(b.opendcs, "lrgs.lrgsmain.LrgsMain", "-F", "-k", "-", "-f", settings)
		options := "JAVA_TOOL_OPTIONS=-DLRGSHOME=" + s.dir
		if smallHeap {
			options += " -Xmx128m"
		}
		cmd.Dir, cmd.Env = s.dir, append(os.Environ(), options)
		return cmd
	}
	b.launch(s, false)
	return s
}

func (b *bench) newRingserver() *server {
	s := &server{name: ringserverName, dir: must(os.MkdirTemp(b.dir, "ring"))}
	var port int
	s.dataLink, port = freeAddress()
	s.seedLink = s.dataLink
	const slotOverhead = 160
	mebibytes := (b.messages+50_000)*(slotSize+slotOverhead)>>20 + 1
	s.command = func(bool) *exec.Cmd {
		return exec.Command(b.ringserver, "-Rd", s.dir, "-Rs", fmt.Sprint(mebibytes, "M"), "-Rp", fmt.Sprint(slotSize), "-m", fmt.Sprint(3*crowdSize), "-L", fmt.Sprint(port))
	}
	b.launch(s, false)
	return s
}
