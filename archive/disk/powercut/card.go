// Package powercut is a file system in memory that loses power, standing in for
// disk's real one. It is exported only for this project's tests.
//
// It promises what POSIX promises and no more. At a cut, each 512-byte sector
// written since its file was flushed holds any of the versions it has had, each
// change of size may or may not have happened, and so may each change to a
// directory since that was flushed.
package powercut

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"downlink/archive/disk"
)

// ErrOff is what every call returns once the power is cut or the process killed.
var ErrOff = errors.New("power is off")

// An Op is a call that changes the card.
type Op string

// The calls that change the card.
const (
	OpCreate   Op = "create"
	OpWrite    Op = "write"
	OpResize   Op = "resize"
	OpSync     Op = "sync"
	OpRename   Op = "rename"
	OpRemove   Op = "remove"
	OpMkdir    Op = "mkdir"
	OpSyncDir  Op = "syncdir"
	sectorSize    = 512
)

// A Card is the simulated storage.
type Card struct {
	mu      sync.Mutex
	random  *rand.Rand
	root    *node
	run     int // rises at each restart, which ends the old run's handles
	locked  map[*node]bool
	armed   bool
	opsLeft int
	off     bool
	fail    func(Op, string) error
	ignore  func(Op, string) bool
}

// New returns an empty card whose losses follow a seed.
func New(seed uint64) *Card {
	return &Card{random: rand.New(rand.NewPCG(seed, 0)), root: newDir(), locked: map[*node]bool{}}
}

// Dir returns a directory of the card, good until the next Reboot or Restart.
func (c *Card) Dir(path string) disk.Dir {
	c.mu.Lock()
	defer c.mu.Unlock()
	return disk.Dir{System: system{c, c.run}, Path: filepath.Join("/", path)}
}

// CutAfter lets so many more changes finish, and stops everything in the next.
func (c *Card) CutAfter(ops int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.armed, c.opsLeft = true, ops
}

// IsOff reports whether the cut has come.
func (c *Card) IsOff() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.off
}

// FailWith makes each change fail for which fail returns an error. As in Linux, a
// flush that fails forgets what it should have written, and a write that fails
// may have written a part. A nil function ends the failures.
func (c *Card) FailWith(fail func(op Op, path string) error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fail = fail
}

// IgnoreFlushes makes the flushes that ignore picks do nothing, as if the program
// had left them out.
func (c *Card) IgnoreFlushes(ignore func(op Op, path string) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ignore = ignore
}

// Restart is kill -9: open files and locks are gone, but the cache is not.
func (c *Card) Restart() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.restart()
}

func (c *Card) restart() {
	c.run, c.off, c.armed, c.locked = c.run+1, false, false, map[*node]bool{}
}

// Reboot cuts the power, if it is still on, and brings it back.
func (c *Card) Reboot() {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Cuts that keep nearly all or nearly nothing find other faults than even ones.
	keep := [...]float64{0, 0.1, 0.5, 0.5, 0.9, 1}[c.random.IntN(6)]
	c.root = c.root.survivor(func() bool { return c.random.Float64() < keep })
	c.restart()
}

// system is the card as one run of a program sees it.
type system struct {
	*Card
	born int
}

func (s system) alive() error {
	if s.off || s.born != s.run {
		return ErrOff
	}
	return nil
}

// change makes one change, of which do is told whether it succeeds. It needs s.mu.
func (s system) change(op Op, path string, do func(ok bool)) error {
	err := s.alive()
	if err != nil {
		return err
	}
	if s.armed {
		s.opsLeft--
		s.off = s.opsLeft < 0
	}
	switch {
	case s.off:
		// The caller never learns whether the last change was made.
		err = ErrOff
		if s.random.IntN(2) == 0 {
			do(true)
		} else if op == OpWrite {
			do(false)
		}
		return err
	case s.fail != nil:
		err = s.fail(op, path)
	}
	if s.ignore == nil || op != OpSync && op != OpSyncDir || !s.ignore(op, path) {
		do(err == nil)
	}
	if err != nil {
		return &fs.PathError{Op: string(op), Path: path, Err: err}
	}
	return nil
}

// find needs s.mu.
func (s system) find(path string) (*node, error) {
	n := s.root
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		n = n.names[name]
		if n == nil {
			return nil, errors.Join(s.alive(), &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist})
		}
	}
	return n, s.alive()
}

// link makes one change to the names in path's directory.
func (s system) link(op Op, path string, change link) error {
	dir, err := s.find(filepath.Dir(path))
	if err != nil {
		return err
	}
	return s.change(op, path, func(ok bool) {
		if ok {
			change.apply(dir.names)
			dir.links = append(dir.links, change)
		}
	})
}

func (s system) Open(path string, mode disk.Mode) (disk.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, err := s.find(path)
	switch {
	case mode != disk.Create:
	case err == nil:
		err = s.change(OpResize, path, func(ok bool) { n.resize(0, ok) })
	default:
		n = &node{}
		err = s.link(OpCreate, path, link{to: filepath.Base(path), node: n})
	}
	if err != nil {
		return nil, err
	}
	f := file{system: s, node: n, path: path}
	f.close = f.use()
	return f, nil
}

// Rename works within one directory, which is all that the product does with it.
func (s system) Rename(from, to string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, err := s.find(from)
	if err != nil {
		return err
	}
	return s.link(OpRename, to, link{filepath.Base(from), filepath.Base(to), n})
}

func (s system) Remove(path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.find(path); err != nil {
		return err
	}
	return s.link(OpRemove, path, link{from: filepath.Base(path)})
}

func (s system) Mkdir(path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.find(path); err == nil {
		return &fs.PathError{Op: "mkdir", Path: path, Err: fs.ErrExist}
	}
	return s.link(OpMkdir, path, link{to: filepath.Base(path), node: newDir()})
}

func (s system) List(path string) ([]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	dir, err := s.find(path)
	if err != nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(dir.names)), nil
}

func (s system) SyncDir(path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	dir, err := s.find(path)
	if err != nil {
		return err
	}
	return s.change(OpSyncDir, path, func(ok bool) {
		if ok {
			dir.durableNames, dir.links = maps.Clone(dir.names), nil
		}
	})
}

func (s system) Lock(path string) (io.Closer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	dir, err := s.find(path)
	if err != nil {
		return nil, err
	}
	if s.locked[dir] {
		return nil, disk.ErrLocked
	}
	s.locked[dir] = true
	return lock{s, dir}, nil
}

type lock struct {
	system
	dir *node
}

func (l lock) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.born == l.run {
		delete(l.locked, l.dir)
	}
	return nil
}
