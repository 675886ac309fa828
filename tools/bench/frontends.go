package main

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
)

// A frontEnd makes a step, and returns the MiB that a process of its own took.
type frontEnd struct {
	name string
	make func(*agency, step) (mebibytes float64, err error)
}

var frontEnds = []frontEnd{{"HTTP", (*agency).byHTTP}, {"shell", (*agency).byShell}, {"SSH", (*agency).bySSH}, {"console", (*agency).byConsole}}

func (d *agency) request(s step) *http.Response {
	path, method := s.words, http.MethodGet
	if !strings.HasPrefix(path, "/") {
		path, method = routeOf(s.words), http.MethodPost
	}
	request := must(http.NewRequest(method, "http://"+d.web+path+"?"+strings.ReplaceAll(s.query, " ", "+"), strings.NewReader(s.input)))
	request.SetBasicAuth(keeper, password)
	return must(http.DefaultClient.Do(request))
}

// post returns the answer of an operation.
func (d *agency) post(words string) []byte {
	reply := d.request(step{words: words})
	defer reply.Body.Close()
	return must(io.ReadAll(reply.Body))
}

func (d *agency) byHTTP(s step) (mebibytes float64, err error) {
	reply := d.request(s)
	defer reply.Body.Close()
	if s.events > 0 && reply.StatusCode == http.StatusOK {
		return 0, readEvents(reply.Body, s.events)
	}
	head := must(io.ReadAll(io.LimitReader(reply.Body, 300)))
	must(io.Copy(io.Discard, reply.Body))
	if reply.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%s: %s", reply.Status, head)
	}
	return 0, nil
}

func readEvents(stream io.Reader, count int) error {
	for lines := bufio.NewScanner(stream); count > 0; {
		if !lines.Scan() {
			return fmt.Errorf("the stream ended %d events early", count)
		}
		if bytes.HasPrefix(lines.Bytes(), []byte("data: ")) {
			count--
		}
	}
	return nil
}

func routeOf(words string) string { return "/admin/" + strings.ReplaceAll(words, " ", "/") }

// typed is a step in the form that every command line takes.
type typed struct {
	keys           []string
	file, password string
}

func (s step) typed() (t typed) {
	for key, values := range must(url.ParseQuery(s.query)) {
		switch key {
		case "password":
			t.password = values[0]
		case "file":
			t.file = values[0]
		default:
			t.keys = append(t.keys, "--"+key+"="+values[0])
		}
	}
	return t
}

// line quotes the keys' values, for a front end that splits its own words.
func (t typed) line(words string) string {
	for _, pair := range t.keys {
		key, value, _ := strings.Cut(pair, "=")
		words += " " + key + "=" + strconv.Quote(value)
	}
	if t.password != "" {
		words += " --password-stdin"
	}
	return words
}

func (d *agency) byShell(s step) (mebibytes float64, err error) {
	t := s.typed()
	words, input := append(append(strings.Fields(s.words), t.keys...), "--data", d.dir), s.input
	if t.password != "" {
		words, input = append(words, "--password-stdin"), t.password
	}
	if s.restores {
		words[len(words)-1] = d.scratch + "/restored"
		words = append(words, d.scratch+"/backup")
	}
	if t.file != "" {
		words = append(words, writeFile(d.scratch+"/"+t.file, input))
	}
	var complaint bytes.Buffer
	cmd := exec.Command(d.program, words...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaint
	check(cmd.Start())
	command := &process{Cmd: cmd}
	mebibytes = command.peakMemory(func() { err = cmd.Wait() })
	if err != nil {
		err = fmt.Errorf("%w: %s", err, &complaint)
	}
	return mebibytes, err
}

// newKey also returns the line of the key's .pub file.
func newKey(name string) (ssh.Signer, string) {
	_, private, err := ed25519.GenerateKey(nil)
	check(err)
	key := must(ssh.NewSignerFromKey(private))
	return key, strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key.PublicKey()))) + " " + name
}

func (d *agency) logInBySSH() {
	d.dial(d.sshAddress).Close()
	anyHostKey := ssh.InsecureIgnoreHostKey() // the box is this run's own
	d.ssh = must(ssh.Dial("tcp", d.sshAddress, &ssh.ClientConfig{User: keeper, Auth: []ssh.AuthMethod{ssh.PublicKeys(d.key)}, HostKeyCallback: anyHostKey}))
}

// bySSH runs one command on a connection that is already open.
func (d *agency) bySSH(s step) (mebibytes float64, err error) {
	t := s.typed()
	session := must(d.ssh.NewSession())
	defer session.Close()
	var complaint bytes.Buffer
	session.Stdin, session.Stderr = strings.NewReader(s.input+t.password), &complaint
	if err := session.Run(t.line(s.words) + " " + t.file); err != nil {
		return 0, fmt.Errorf("%w: %s", err, &complaint)
	}
	return 0, nil
}

// A console is that of `downlink console`, with an administrator logged in.
type console struct {
	*process
	keyboard io.Writer
	screen   *os.File
}

func (b *bench) openConsole(dir string) *console {
	cmd := exec.Command(b.downlink, "console", "--data", dir)
	screen, output, err := os.Pipe()
	check(err)
	defer output.Close()
	cmd.Stdout = output
	c := &console{keyboard: must(cmd.StdinPipe()), screen: screen}
	c.process = b.start("console", cmd)
	check(c.enter(keeper+"\r", password))
	return c
}

// enter types some text, and reads up to the next prompt. It answers each question for a password.
func (c *console) enter(text, password string) error {
	go func() { _, _ = io.WriteString(c.keyboard, text) }() // the echo must be read meanwhile, and tells of a failure
	check(c.screen.SetReadDeadline(time.Now().Add(patience)))
	var shown []byte
	for buffer := make([]byte, 64<<10); !bytes.HasSuffix(shown, []byte("downlink> ")); {
		n, err := c.screen.Read(buffer)
		if err != nil {
			return fmt.Errorf("%w, after %q", err, shown[max(len(shown)-200, 0):])
		}
		shown = append(shown[max(len(shown)-1000, 0):], buffer[:n]...)
		if asksPassword.Match(shown[bytes.LastIndexByte(shown, '\n')+1:]) {
			must(io.WriteString(c.keyboard, password+"\r"))
		}
	}
	if _, complaint, failed := bytes.Cut(shown, []byte("\nError: ")); failed {
		return errors.New(string(complaint))
	}
	return nil
}

var asksPassword = regexp.MustCompile(`^(Password|New password|Again).*: $`)

func (d *agency) byConsole(s step) (mebibytes float64, err error) {
	t := s.typed()
	text := t.line(s.words) + "\r"
	if s.input != "" {
		text += strings.ReplaceAll(s.input, "\n", "\r") + "\r.\r"
	}
	mebibytes = d.console.peakMemory(func() { err = d.console.enter(text, t.password) })
	return mebibytes, err
}
