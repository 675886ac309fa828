package update

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"downlink/board/system/profile"
)

// A Slot is 0 or 1, shown as A or B.
type Slot int

func (s Slot) String() string { return string(rune('A' + s)) }

// Other returns the slot that s is not.
func (s Slot) Other() Slot { return 1 - s }

// A State says what the boot script may do with a slot. The values are far apart,
// so that a torn write gives none of them; any other value means empty.
type State uint32

// The life of a slot.
const (
	New      State = 0x2157454e // the boot script marks it Tried, and boots it
	Tried    State = 0x3f595254 // running on trial, or failed
	Good     State = 0x444f4f47 // of two such, the higher generation boots
	Rejected State = 0x4c494146 // failed, and that has been reported
)

const maxVersion = 64

// PayloadOffset is where a slot's system begins. It is far from the label, since
// a card rewrites much more than the sector that it is given.
const PayloadOffset = 4 << 20

func maxPayload() int64 { return profile.Slots[0].Size - PayloadOffset }

// A Label is the first sector of a slot. The boot script reads the numbers, as
// little-endian words in this order.
type Label struct {
	State      State
	Generation uint32
	Sectors    uint32
	RamdiskAt  uint32
	Name       [maxVersion]byte
}

// Version names the slot's system.
func (l Label) Version() string { return string(bytes.TrimRight(l.Name[:], "\x00")) }

func (m manifest) label(state State, generation uint32) Label {
	l := Label{
		State: state, Generation: generation,
		Sectors: uint32((m.Size + profile.SectorSize - 1) / profile.SectorSize), RamdiskAt: uint32(m.RamdiskAt),
	}
	copy(l.Name[:], m.Version)
	return l
}

// A Card is a whole disk, or an image of one.
type Card interface {
	io.ReaderAt
	io.WriterAt
	Sync() error
}

// Label reads the slot's label.
func (s Slot) Label(card Card) (l Label, err error) {
	if err = binary.Read(io.NewSectionReader(card, profile.Slots[s].Start, profile.SectorSize), binary.LittleEndian, &l); err != nil {
		return l, fmt.Errorf("read slot %v: %w", s, err)
	}
	return l, nil
}

func (s Slot) setLabel(card Card, l Label) error {
	sector := make([]byte, profile.SectorSize)
	_, err := binary.Encode(sector, binary.LittleEndian, l)
	if err == nil {
		_, err = card.WriteAt(sector, profile.Slots[s].Start)
	}
	if err == nil {
		err = card.Sync()
	}
	if err != nil {
		return fmt.Errorf("write slot %v: %w", s, err)
	}
	return nil
}

// Settle ends the slot's trial as Good or Rejected.
func (s Slot) Settle(card Card, verdict State) error {
	l, err := s.Label(card)
	if err != nil {
		return err
	}
	if l.State != Tried {
		return fmt.Errorf("slot %v is not on trial", s)
	}
	l.State = verdict
	return s.setLabel(card, l)
}

func (s Slot) payload(card Card) io.Writer {
	return io.NewOffsetWriter(card, profile.Slots[s].Start+PayloadOffset)
}
