package powercut

import (
	"io"
	"maps"
	"slices"
	"sync"

	"downlink/archive/disk"
)

// A node is a file or, if it has names, a directory. It holds what programs see,
// what the card has for certain, and the changes in between.
type node struct {
	data, durable []byte
	edits         []edit
	users         map[int]int // open files and maps, by the run that made them

	names, durableNames map[string]*node
	links               []link
}

// An edit writes data within one sector or, if data is nil, sets the size.
type edit struct {
	offset int
	data   []byte
}

func (e edit) apply(b []byte) []byte {
	end := e.offset + len(e.data)
	if end > len(b) {
		b = append(b, make([]byte, end-len(b))...)
	}
	if e.data == nil {
		return b[:end]
	}
	copy(b[e.offset:], e.data)
	return b
}

// A link removes one name, adds another, or does both at once.
type link struct {
	from, to string
	node     *node
}

func (l link) apply(names map[string]*node) {
	delete(names, l.from)
	if l.to != "" {
		names[l.to] = l.node
	}
}

func newDir() *node { return &node{names: map[string]*node{}, durableNames: map[string]*node{}} }

func (n *node) edit(e edit) {
	n.data, n.edits = e.apply(n.data), append(n.edits, e)
}

func (n *node) resize(size int, ok bool) {
	if ok {
		n.edit(edit{offset: size})
	}
}

// survivor returns the node as a power cut leaves it.
func (n *node) survivor(kept func() bool) *node {
	if n.names == nil {
		data := n.durable
		for _, e := range n.edits {
			if kept() {
				data = e.apply(data)
			}
		}
		n.durable, n.edits = slices.Clone(data), nil // in case a second name leads here
		return &node{data: slices.Clone(data), durable: data}
	}
	names := maps.Clone(n.durableNames)
	for _, l := range n.links {
		if kept() {
			l.apply(names)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		names[name] = names[name].survivor(kept)
	}
	return &node{names: names, durableNames: maps.Clone(names)}
}

type file struct {
	system
	node  *node
	path  string
	close func()
}

// use counts one more user, until the function that it returns is called. It needs f.mu.
func (f file) use() (end func()) {
	if f.node.users == nil {
		f.node.users = map[int]int{}
	}
	f.node.users[f.born]++
	return sync.OnceFunc(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.node.users[f.born]--
	})
}

func (f file) Close() error {
	f.close()
	return nil
}

func (f file) IsPrivate() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.node.users[f.run] == 1
}

func (f file) Size() (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return int64(len(f.node.data)), f.alive()
}

func (f file) Named() (size int64, named bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	found, _ := f.find(f.path)
	return int64(len(f.node.data)), found == f.node, f.alive()
}

func (f file) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.alive(); err != nil {
		return 0, err
	}
	n := copy(p, f.node.data[min(int(offset), len(f.node.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f file) WriteAt(p []byte, offset int64) (written int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	err = f.change(OpWrite, f.path, func(ok bool) {
		data := slices.Clone(p)
		if !ok {
			data = data[:f.random.IntN(len(data)+1)]
		}
		for written < len(data) {
			at := int(offset) + written
			n := min(sectorSize-at%sectorSize, len(data)-written)
			f.node.edit(edit{at, data[written : written+n]})
			written += n
		}
	})
	return written, err
}

func (f file) Sync() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.change(OpSync, f.path, func(ok bool) {
		for _, e := range f.node.edits {
			if ok || e.data == nil {
				f.node.durable = e.apply(f.node.durable)
			}
		}
		f.node.edits = nil
	})
}

func (f file) Truncate(size int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.change(OpResize, f.path, func(ok bool) { f.node.resize(int(size), ok) })
}

func (f file) Allocate(size int64) error { return f.Truncate(size) }

// Map shows later writes for as long as the file does not grow.
func (f file) Map(size int, _ disk.Access) ([]byte, func(), error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.node.data[:size:size], f.use(), f.alive()
}
