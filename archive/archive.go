package archive

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"downlink/archive/disk"
	"downlink/archive/internal/layout"
	"downlink/archive/turn"
)

// Defaults and limits.
const (
	DefaultSize          int64 = 8 << 30
	MinSize              int64 = 1 << 20
	MaxSize              int64 = 1 << 40
	DefaultFlush               = time.Second
	DefaultKeep                = 7 * 24 * time.Hour
	DefaultClientStreams       = 100_000
)

// Options configure Open. The zero value gives the defaults.
type Options struct {
	// Size bounds records and indexes together. It applies when the archive is
	// made; only Resize changes it.
	Size int64
	// ReadOnly takes no lock and changes nothing, so it works beside a writer.
	// It shows the records that were there when it opened.
	ReadOnly bool
	Policy   Policy
	Log      *slog.Logger

	// Now stands in for the wall clock in tests. Steps of it are then noticed
	// only if Uptime stands in too. Boot tells one boot from another.
	Now    func() time.Time
	Uptime func() time.Duration
	Boot   uint64
}

// A Policy holds the options that can change while the archive is open.
type Policy struct {
	// Flush is the most that a power cut can take. FlushEach overrides it, and
	// flushes before anything is told or shown.
	Flush     time.Duration
	FlushEach bool
	// Keep is how long DCP messages are safe from clients' writes. A negative
	// value turns that off.
	Keep time.Duration
	// ClientStreams bounds the streams that clients' writes can make.
	ClientStreams int
}

// An Archive is an open ring. It is safe for concurrent use.
type Archive struct {
	dir      disk.Dir
	log      *slog.Logger
	readOnly bool
	lock     io.Closer
	policy   atomic.Pointer[Policy]
	clock    clock
	maps     mapCache
	numbers  streamNumbers
	streams  streamTable
	counts   counters
	// readers bounds how many cursors hold maps at once, and with that the
	// address space that a 32-bit board needs.
	readers *turn.Queue

	flushing  sync.Mutex
	writing   sync.Mutex
	w         writer
	repairing sync.Mutex

	mu          sync.RWMutex
	size        int64
	segments    []*segment          // oldest first; replaced, never edited in place
	tail        layout.Contents     // of the last segment, as far as readers may see
	replaced    map[uint64]uint32   // sequence number to the offset in the tail of its replacement
	corrections []layout.Correction // replaced or appended to, never edited in place
	next        uint64              // the sequence number to issue next
	dropped     uint64              // the last sequence number evicted
	grown       chan struct{}       // closed by the next append, if anyone waits
	failure     error               // why writing does not work
	findings    []Finding           // about the ring as a whole
	audited     uint64              // base of the segment that Maintain last verified
	closed      bool
}

// Open opens the archive in dir, and makes it if there is none. It recovers from
// any unclean stop, and never discards or re-creates what it finds.
func Open(dir disk.Dir, opts Options) (*Archive, error) {
	a := &Archive{
		dir: dir, readOnly: opts.ReadOnly, clock: clock{now: opts.Now, uptime: opts.Uptime, boot: opts.Boot},
		log:     cmp.Or(opts.Log, slog.New(slog.DiscardHandler)),
		readers: turn.NewQueue(turn.Processors()),
	}
	a.w.crowds = crowds{}
	a.clock.useSystemDefaults()
	a.SetPolicy(opts.Policy)
	if err := a.open(cmp.Or(opts.Size, DefaultSize)); err != nil {
		a.release()
		return nil, fmt.Errorf("open archive %s: %w", dir.Path, err)
	}
	return a, nil
}

func (a *Archive) open(size int64) (err error) {
	if a.readOnly {
		return a.load(0)
	}
	if err = checkSize(size); err != nil {
		return err
	}
	if err = a.dir.Make(); err != nil {
		return err
	}
	if a.lock, err = a.dir.System.Lock(a.dir.Path); err != nil {
		return err
	}
	if err = a.load(size); err != nil {
		return err
	}
	a.writing.Lock()
	defer a.writing.Unlock()
	// From here on a failure leaves the archive readable, so it is an alarm.
	_ = a.noteOutcome(errors.Join(a.tidy(), a.fit(), a.openTail()))
	a.armFlush()
	return nil
}

func checkSize(size int64) error {
	if size < MinSize || size > MaxSize {
		return fmt.Errorf("size of %d bytes is not between 1MiB and 1024GiB", size)
	}
	return nil
}

// SetPolicy replaces the policy.
func (a *Archive) SetPolicy(p Policy) {
	p.Flush, p.Keep = cmp.Or(p.Flush, DefaultFlush), cmp.Or(p.Keep, DefaultKeep)
	p.ClientStreams = cmp.Or(p.ClientStreams, DefaultClientStreams)
	a.writing.Lock()
	defer a.writing.Unlock()
	if old := a.policy.Swap(&p); a.w.armed && (p.Flush < old.Flush || p.FlushEach) {
		a.w.timer.Reset(0)
	}
}

// Close flushes, and marks the stop as clean so that numbering resumes without
// a gap. Waiting cursors wake and get ErrClosed.
func (a *Archive) Close() error {
	if !a.readOnly {
		a.saveStreamsBriefly()
	}
	a.flushing.Lock()
	defer a.flushing.Unlock()
	a.writing.Lock()
	defer a.writing.Unlock()
	if a.closed {
		return nil
	}
	var err error
	if !a.readOnly {
		err = errors.Join(a.rescueTail(a.tail.End), a.syncTail())
		if err == nil && a.w.begun && !a.w.frozen {
			err = a.saveRing(true)
		}
	}
	a.release()
	if err != nil {
		return fmt.Errorf("close archive %s: %w", a.dir.Path, err)
	}
	return nil
}

func (a *Archive) release() {
	a.mu.Lock()
	a.closed = true
	a.wakeReaders()
	segments := a.segments
	a.mu.Unlock()
	for _, seg := range segments {
		a.retire(seg)
	}
	if a.w.timer != nil {
		a.w.timer.Stop()
	}
	a.w.closeFile()
	if a.lock != nil {
		// Wait out any reader that is repairing an index in this directory.
		a.repairing.Lock()
		defer a.repairing.Unlock()
		a.lock.Close()
	}
}

// Newest returns the sequence number of the last record, or 0. A Selection
// that starts after it shows only what is yet to come.
func (a *Archive) Newest() uint64 {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.newest()
}

func (a *Archive) newest() uint64 {
	for i := len(a.segments) - 1; i >= 0; i-- {
		if sum := a.summary(a.segments[i]); sum.Count > 0 {
			return sum.Next() - 1
		}
	}
	return 0
}

// wakeReaders needs a.mu.
func (a *Archive) wakeReaders() {
	if a.grown != nil {
		close(a.grown)
		a.grown = nil
	}
}
