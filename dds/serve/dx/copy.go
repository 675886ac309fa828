package dx

import (
	"errors"
	"strconv"
	"time"

	"downlink/dds/core/retry"
	"downlink/dds/site/fleet"
)

// maxItem is the most bytes in an item.
const maxItem = 128 << 10

const (
	pieceSize = 512 // its sentence stays under maxSentence
	minWait   = 20 * time.Millisecond
)

// copied says how far a peer's store has been gone through.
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
	id     fleet.ItemID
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
	w, store := parseWant(content), n.config.Published
	if content.bad || w.length > pieceSize || store == nil {
		return
	}
	newest := store.Newest()
	item, err := store.Next(n.ctx, w.after)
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
	answer := parsePiece(content)
	if !content.bad {
		retry.Offer(p.pieces, answer)
	}
}

// startCopying needs n.mu.
func (n *Node) startCopying(p *peer) {
	from, news := p.copied, p.beacon.news
	if from.Instance != p.beacon.instance || news < from.Through {
		from = copied{Instance: p.beacon.instance} // the peer has a new store, so copy from its start
	}
	if n.config.Published == nil || p.pieces != nil || news <= from.Through {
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
			n.config.Log.Warn("published messages wait for the next beacon", "box", c.peer.name, "error", err)
		})
	}
	advanced := c.copied != start && n.config.Published.Flush() == nil
	n.mu.Lock()
	defer n.mu.Unlock()
	c.peer.pieces = nil
	if advanced {
		c.peer.copied = c.copied
		n.saver.Save()
	}
	if err == nil && advanced && n.ctx.Err() == nil {
		n.startCopying(c.peer) // for news that came meanwhile
	}
}

func (c *copier) copyNext() error {
	ctx, store := c.node.ctx, c.node.config.Published
	offer, err := c.ask(want{after: c.copied.Through})
	if err != nil {
		return err
	} else if offer.number <= c.copied.Through {
		return errors.New("its store is shorter than its beacon said")
	}
	var data []byte
	for len(data) < offer.size {
		// Asked for each piece, since the item may come from another box meanwhile.
		if has, err := store.Has(ctx, offer.id); err != nil {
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
		if err := store.Add(ctx, data); err != nil {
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
