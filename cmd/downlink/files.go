package main

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// A progress bar shows on a terminal, once work has lasted long enough to need one.
type progress struct {
	label   string
	bytes   bool
	from    time.Time
	bar     *progressbar.ProgressBar
	visible bool
}

func newProgress(label string, bytes bool) *progress {
	return &progress{label: label, bytes: bytes, from: time.Now().Add(300 * time.Millisecond), visible: isTerminal(os.Stderr)}
}

// set takes a total of -1 for one that is not known.
func (p *progress) set(done, total int64) {
	if p.bar == nil && p.visible && total != 0 && time.Now().After(p.from) {
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.label),
			progressbar.OptionShowBytes(p.bytes), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetWidth(20))
	}
	if p.bar != nil {
		_ = p.bar.Set64(done) // a bar that cannot be drawn stops no work
	}
}

func (p *progress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish() // as in set
	}
}

// A meteredFile shows how much of a file has been read or written.
type meteredFile struct {
	file        *os.File
	bar         *progress
	done, total int64
}

func (m *meteredFile) count(n int, err error) (int, error) {
	m.done += int64(n)
	m.bar.set(m.done, m.total)
	return n, err
}

func (m *meteredFile) Read(p []byte) (int, error)  { return m.count(m.file.Read(p)) }
func (m *meteredFile) Write(p []byte) (int, error) { return m.count(m.file.Write(p)) }
func (m *meteredFile) Stat() (fs.FileInfo, error)  { return m.file.Stat() }

// withInput opens a file, or standard input for "-".
func withInput(path string, use func(io.Reader) error) (err error) {
	m := &meteredFile{file: os.Stdin, bar: newProgress(path, true), total: -1}
	defer m.bar.finish()
	if path != "-" {
		m.file, err = os.Open(path)
		if err != nil {
			return err
		}
		defer m.file.Close()
	}
	if info, err := m.Stat(); err == nil && info.Mode().IsRegular() {
		m.total = info.Size()
	}
	return use(m)
}

// withOutput makes a new, private file, or uses standard output for "-". A file
// that could not be finished is removed.
func withOutput(path string, use func(io.Writer) error) (err error) {
	m := &meteredFile{file: os.Stdout, bar: newProgress(path, true), total: -1}
	defer m.bar.finish()
	if path == "-" {
		if isTerminal(os.Stdout) {
			return errors.New("the output is binary: name a file, or redirect it")
		}
		return use(m)
	}
	m.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err = errors.Join(use(m), m.file.Sync(), m.file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
