package dx

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"downlink/dds/core/retry"
)

// Limits on what waits for a link, besides one beacon from each box.
const (
	maxQueued         = 32
	maxQueuedUnsealed = 2 * unsealedBurst
)

// A link is a way to other boxes that is up.
type link struct {
	out            io.Writer
	remote         netip.AddrPort      // of a UDP link
	repeats        bool                // what comes in goes out again
	bytesPerSecond int                 // 0 is no limit
	trusted        func(origin string) // if set, is told of each sentence whose seal is right
	isPlain        bool                // then it is told of unsealed ones too

	node     *Node
	wake     chan struct{}
	mu       sync.Mutex
	beacons  []outgoing // which go first
	others   []outgoing
	unsealed []outgoing // which go last
}

// enqueue never blocks. On a link too slow for them all, a beacon takes the place of the one
// before it, so every box is still heard and none is heard late.
func (l *link) enqueue(out outgoing) (taken bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	earlier := slices.IndexFunc(l.beacons, func(b outgoing) bool { return b.origin == out.origin })
	switch {
	case out.kind == kindBeacon && earlier >= 0:
		l.beacons[earlier] = out
	case out.kind == kindBeacon:
		l.beacons = append(l.beacons, out)
	case out.kind.isSealed() && len(l.others) < maxQueued:
		l.others = append(l.others, out)
	case !out.kind.isSealed() && len(l.unsealed) < maxQueuedUnsealed:
		l.unsealed = append(l.unsealed, out)
	default:
		l.node.dropped.Add(1)
		return false
	}
	retry.Offer(l.wake, struct{}{})
	return true
}

func (l *link) dequeue() (line string, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, queue := range []*[]outgoing{&l.beacons, &l.others, &l.unsealed} {
		if len(*queue) > 0 {
			line = (*queue)[0].line
			*queue = slices.Delete(*queue, 0, 1)
			return line, true
		}
	}
	return "", false
}

func (l *link) write(ctx context.Context, line string) error {
	l.node.sent.Add(1)
	n, err := io.WriteString(l.out, line+"\r\n")
	if err == nil && l.bytesPerSecond > 0 {
		retry.Sleep(ctx, time.Duration(n)*time.Second/time.Duration(l.bytesPerSecond))
	}
	return err
}

func (l *link) writeQueued(ctx context.Context) error {
	for ctx.Err() == nil {
		if line, ok := l.dequeue(); !ok {
			select {
			case <-l.wake:
			case <-ctx.Done():
			}
		} else if err := l.write(ctx, line); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// use sends on a link until ctx ends or a write fails.
func (n *Node) use(ctx context.Context, l *link) error {
	n.mu.Lock()
	n.links = append(n.links, l)
	n.mu.Unlock()
	defer func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.links = slices.DeleteFunc(n.links, func(other *link) bool { return other == l })
	}()
	n.sendBeacon(l)
	return l.writeQueued(ctx)
}

func (n *Node) newLink(out io.Writer) *link {
	return &link{out: out, node: n, wake: make(chan struct{}, 1)}
}

// duplex runs read beside write until either fails or ctx ends, and closes conn.
func duplex(ctx context.Context, conn io.Closer, read func() error, write func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var both sync.WaitGroup
	both.Go(func() { cancel(read()) })
	both.Go(func() { cancel(write(ctx)) })
	<-ctx.Done()
	conn.Close()
	both.Wait()
	return context.Cause(ctx)
}

// useStream begins with a greeting, as the description's one example has it.
func (n *Node) useStream(ctx context.Context, conn io.ReadCloser, l *link) error {
	return duplex(ctx, conn, func() error { return n.readStream(conn, l) }, func(ctx context.Context) error {
		n.mu.Lock()
		greeting := n.originate(kindGreeting, "", nil)
		n.mu.Unlock()
		if err := l.write(ctx, greeting.line); err != nil {
			return err
		}
		return n.use(ctx, l)
	})
}

func (n *Node) readStream(in io.Reader, from *link) error {
	lines := bufio.NewScanner(in)
	lines.Split(splitLines)
	for lines.Scan() {
		if line := lines.Text(); line != "" {
			n.receive(line, from)
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return errors.New("the other end closed the link")
}

// splitLines ends a line at CR or LF, and cuts endless noise into lines too long to be sentences.
func splitLines(data []byte, _ bool) (advance int, line []byte, err error) {
	if end := bytes.IndexAny(data, "\r\n"); end >= 0 {
		return end + 1, data[:end], nil
	} else if len(data) > 3*maxSentence {
		return 2 * maxSentence, data[:2*maxSentence], nil
	}
	return 0, nil, nil
}
