package archive

import (
	"errors"
	"fmt"
	"math/bits"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
)

// Limits on what stays mapped when no reader needs it.
const (
	// maxMaps is the indexes of 16 GiB. Segments are far larger, so maxMapped bounds those, and their page tables.
	maxMaps   = 1280
	maxMapped = 1 << (24 + bits.UintSize/8) // 256 MiB on a 32-bit board, else 4 GiB
	maxCopied = 2 * layout.MaxSegment       // copies cost memory, not just address space
)

// A mapping is the content of a segment or index file.
type mapping struct {
	bytes  []byte
	unmap  func()
	copied bool // read into the heap, so it does not show later writes

	// These change under mapCache.mu.
	slot     *mapSlot
	cached   bool
	holders  int
	lastUsed uint64
}

// A mapSlot is the place of one file in the cache.
type mapSlot struct {
	current *mapping
	closed  bool
	// faulty is set once the file's map has faulted. It is then read by copying.
	faulty atomic.Bool
}

// loadFile shows at least need bytes of a file. It copies, with zeros for what
// is unreadable or absent, where a map would fault.
func loadFile(dir disk.Dir, name string, need int, access disk.Access, copied bool) (*mapping, error) {
	f, fileSize, err := dir.OpenUnchanging(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size := int(min(fileSize, layout.MaxSegment))
	if !copied && size >= need {
		data, unmap, err := f.Map(size, access)
		if err != nil {
			return nil, err
		}
		return &mapping{bytes: data, unmap: unmap}, nil
	}
	if need == 0 {
		need = size
	}
	data := make([]byte, need)
	for offset := 0; offset < min(need, size); offset += pageSize {
		page := data[offset:min(offset+pageSize, need)]
		n, _ := f.ReadAt(page, int64(offset)) // the zeros are then counted as damage
		clear(page[n:])
	}
	return &mapping{bytes: data, copied: true}, nil
}

// A mapCache keeps a bounded number of files mapped.
type mapCache struct {
	mu     sync.Mutex
	cached []*mapping
	uses   uint64
}

func (c *mapCache) acquire(slot *mapSlot, need int, load func(copied bool) (*mapping, error)) (*mapping, error) {
	c.mu.Lock()
	if m := slot.current; m != nil && len(m.bytes) >= need {
		c.uses++
		m.holders, m.lastUsed = m.holders+1, c.uses
		c.mu.Unlock()
		return m, nil
	}
	c.mu.Unlock()
	m, err := load(slot.faulty.Load())
	if err != nil {
		return nil, err
	}
	m.holders = 1
	c.replace(slot, m)
	return m, nil
}

// replace makes m the content of a slot.
func (c *mapCache) replace(slot *mapSlot, m *mapping) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(slot.current)
	m.slot = slot
	if slot.closed {
		return
	}
	c.uses++
	slot.current, m.cached, m.lastUsed = m, true, c.uses
	c.cached = append(c.cached, m)

	for {
		var mapped, copied int64
		var oldest, oldestCopy *mapping
		for _, other := range c.cached {
			mapped, oldest = mapped+int64(len(other.bytes)), older(oldest, other)
			if other.copied {
				copied, oldestCopy = copied+int64(len(other.bytes)), older(oldestCopy, other)
			}
		}
		switch {
		case copied > maxCopied:
			c.drop(oldestCopy)
		case len(c.cached) > maxMaps || mapped > maxMapped:
			c.drop(oldest)
		default:
			return
		}
	}
}

func older(a, b *mapping) *mapping {
	if a == nil || b.lastUsed < a.lastUsed {
		return b
	}
	return a
}

func (c *mapCache) has(slot *mapSlot) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slot.current != nil
}

// drop takes m out of the cache. Its last holder unmaps it. It needs c.mu.
func (c *mapCache) drop(m *mapping) {
	if m == nil || !m.cached {
		return
	}
	m.cached, m.slot.current = false, nil
	c.cached = slices.DeleteFunc(c.cached, func(other *mapping) bool { return other == m })
	m.freeIfUnused()
}

func (m *mapping) freeIfUnused() {
	if !m.cached && m.holders == 0 && m.unmap != nil {
		m.unmap()
	}
}

func (c *mapCache) release(m *mapping) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m.holders--
	m.freeIfUnused()
}

func (c *mapCache) close(slot *mapSlot) {
	c.mu.Lock()
	defer c.mu.Unlock()
	slot.closed = true
	c.drop(slot.current)
}

func (c *mapCache) condemn(m *mapping) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m.slot.faulty.Store(true)
	c.drop(m)
}

// A lease holds maps for one piece of work, and turns their faults into errors.
type lease struct {
	ring *ring
	held []*mapping
}

func (l *lease) hold(slot *mapSlot, need int, load func(copied bool) (*mapping, error)) (*mapping, error) {
	m, err := l.ring.maps.acquire(slot, need, load)
	if err == nil {
		l.held = append(l.held, m)
	}
	return m, err
}

// releaseTo must not be deferred: a fault is traced through the maps still held.
func (l *lease) releaseTo(n int) {
	for _, m := range l.held[n:] {
		l.ring.maps.release(m)
	}
	clear(l.held[n:])
	l.held = l.held[:n]
}

// try runs work once and releases its maps. After ErrFault, the files that
// were mapped are read by copying, so work can be run again.
func (l *lease) try(work func() error) (err error) {
	defer l.releaseTo(0)
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			fault, ok := cause.(runtime.Error)
			if !ok || !strings.Contains(fault.Error(), "invalid memory address") || !l.condemnHeld() {
				panic(cause)
			}
			err = fmt.Errorf("%w in %s", ErrFault, l.ring.dir.Path)
		}
	}()
	return work()
}

// run is try for work that may be repeated.
func (l *lease) run(work func() error) error {
	for {
		if err := l.try(work); !errors.Is(err, ErrFault) {
			return err
		}
	}
}

// condemnHeld stops the use of the maps that are held, and reports whether there were
// any. It does not go by the fault's address, which qemu gives as 0 on ARM. If the
// cause was a bug, that strikes again with only copies held, and then panics.
func (l *lease) condemnHeld() (found bool) {
	for _, m := range l.held {
		if !m.copied {
			l.ring.maps.condemn(m)
			found = true
		}
	}
	if found {
		l.ring.counts.faults.Add(1)
		l.ring.log.Error("the card cannot be read through the memory map; reading around the fault")
	}
	return found
}
