package dx

import (
	"context"
	"errors"
	"strconv"
	"time"
)

// maxItem is the most bytes in an item.
const maxItem = 128 << 10

const (
	pieceSize = 512 // its sentence stays under maxSentence
	minWait   = 20 * time.Millisecond
)

// A Shelf holds items that every box of the fleet should come to have. A node's beacon tells how
// far its shelf goes, and the others fetch what they lack, a piece at a time. They then offer it
// in their turn, so an item reaches a box even if there is never a whole path to it at once.
type Shelf interface {
	// Newest returns the number of the last item. Numbers rise. It must not block.
	Newest() uint64
	// Next returns the first item after a number, or the zero Item.
	Next(ctx context.Context, after uint64) (Item, error)
	Has(ctx context.Context, id ItemID) (bool, error)
	// Add passes over an item that it has or does not want. An error means "try again later".
	Add(ctx context.Context, data []byte) error
	// Flush makes what was added safe from a power cut.
	Flush() error
}

// An ItemID is the same for an item on every box.
type ItemID [16]byte

// An Item is one thing on a shelf.
type Item struct {
	Number uint64
	ID     ItemID
	Data   []byte
}

// copied says how far a peer's shelf has been gone through.
type copied struct {
	Instance string `json:"instance"`
	Through  uint64 `json:"through"`
}

// A want asks for part of the first item after a number. With length 0 it asks only what that is.
type want struct {
	after          uint64
	offset, length int
}

func (w want) fields() []string {
	return []string{decimal(w.after), strconv.Itoa(w.offset), strconv.Itoa(w.length)}
}

func parseWant(f *fields) want { return want{f.number(), f.small(), f.small()} }

// A piece answers a want. If size is 0 there is no item up to number.
type piece struct {
	want
	number uint64
	size   int
	id     ItemID
	data   []byte
}

func (p *piece) fields() []string {
	return append(p.want.fields(), decimal(p.number), strconv.Itoa(p.size), encoding.EncodeToString(p.id[:]), encoding.EncodeToString(p.data))
}

func parsePiece(f *fields) (p piece) {
	p.want, p.number, p.size = parseWant(f), f.number(), f.small()
	copy(p.id[:], f.bytes())
	p.data = f.bytes()
	f.bad = f.bad || p.size > maxItem || len(p.data) != min(p.length, max(p.size-p.offset, 0))
	return p
}

func (n *Node) answerWant(asker string, content *fields) {
	w, shelf := parseWant(content), n.config.Shelf
	if content.bad || w.length > pieceSize || shelf == nil {
		return
	}
	newest := shelf.Newest()
	item, err := shelf.Next(n.ctx, w.after)
	if err != nil {
		n.config.Log.Debug("cannot read a published message for another box", "error", err)
		return
	}
	p := piece{want: w, number: item.Number, size: len(item.Data), id: item.ID}
	if p.size == 0 {
		p.number = newest
	}
	rest := item.Data[min(w.offset, p.size):]
	p.data = rest[:min(w.length, len(rest))]
	n.send(kindPiece, asker, p.fields())
}

// offerPiece needs Node.mu.
func (p *peer) offerPiece(content *fields) {
	if answer := parsePiece(content); !content.bad {
		select {
		case p.pieces <- answer:
		default:
		}
	}
}

// startCopying needs n.mu.
func (n *Node) startCopying(p *peer) {
	from, news := p.copied, p.beacon.news
	if from.Instance != p.beacon.instance || news < from.Through {
		from = copied{Instance: p.beacon.instance} // it is another shelf
	}
	if n.config.Shelf == nil || p.pieces != nil || news <= from.Through {
		return
	}
	c := &copier{node: n, peer: p, pieces: make(chan piece, maxQueued), copied: from, wait: n.config.Interval / 30}
	p.pieces = c.pieces
	n.workers.Go(func() { c.run(news) })
}

// A copier fetches one peer's items. It has one want out at a time, so it cannot swamp a slow link.
type copier struct {
	node   *Node
	peer   *peer
	pieces chan piece
	copied copied
	wait   time.Duration // for an answer
}

var errOutOfContact = errors.New("out of contact")

func (c *copier) run(news uint64) {
	n, start := c.node, c.copied
	var err error
	for err == nil && c.copied.Through < news {
		err = c.copyNext()
	}
	if err != nil && n.ctx.Err() == nil {
		n.logRefusal.Do(func() {
			n.config.Log.Warn("published messages wait for the next beacon", "box", c.peer.name, "reason", err)
		})
	}
	advanced := c.copied != start && n.config.Shelf.Flush() == nil
	n.mu.Lock()
	defer n.mu.Unlock()
	if c.peer.pieces = nil; advanced {
		c.peer.copied = c.copied
		n.saveState()
	}
	if err == nil && advanced && n.ctx.Err() == nil {
		n.startCopying(c.peer) // for news that came meanwhile
	}
}

func (c *copier) copyNext() error {
	ctx, shelf := c.node.ctx, c.node.config.Shelf
	offer, err := c.ask(want{after: c.copied.Through})
	if err != nil {
		return err
	} else if offer.number <= c.copied.Through {
		return errors.New("its shelf is shorter than its beacon said")
	}
	var data []byte
	for len(data) < offer.size {
		// Asked for each piece, since the item may come from another box meanwhile.
		if has, err := shelf.Has(ctx, offer.id); err != nil {
			return err
		} else if has {
			data = nil
			break
		}
		p, err := c.ask(want{c.copied.Through, len(data), pieceSize})
		if err != nil || p.number != offer.number || p.id != offer.id || p.size != offer.size {
			return err // or the item has expired, and the next is asked for afresh
		}
		data = append(data, p.data...)
	}
	if data != nil {
		if err := shelf.Add(ctx, data); err != nil {
			return err
		}
	}
	c.copied.Through = offer.number
	return nil
}

// ask repeats a want ever more slowly, until it is answered or the peer falls silent.
func (c *copier) ask(w want) (piece, error) {
	n := c.node
	for tries := 1; c.inContact(); tries++ {
		sent, late := time.Now(), time.After(c.wait)
		n.send(kindWant, c.peer.name, w.fields())
		for waiting := true; waiting; {
			select {
			case p := <-c.pieces:
				if p.want != w {
					continue
				}
				if tries == 1 { // otherwise there is no telling which try this answers
					c.wait = max(5*time.Since(sent), minWait)
				}
				return p, nil
			case <-late:
				c.wait, waiting = max(min(2*c.wait, n.config.Interval), c.wait, minWait), false
			case <-n.ctx.Done():
				return piece{}, n.ctx.Err()
			}
		}
	}
	return piece{}, errOutOfContact
}

func (c *copier) inContact() bool {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	return c.peer.inContact()
}
