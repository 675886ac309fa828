package position

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"slices"

	"downlink/archive/disk"
)

// The notes file is a row of slots. The first holds notesMagic and the format. Each other holds
// a job's user, selection and position, little-endian, and a CRC-32 of the three.
const (
	notesName   = "last.notes"
	notesMagic  = "downlink last notes\n"
	notesFormat = 1
	slotSize    = 32
	slotData    = 24
)

type notes struct {
	dir   disk.Dir
	file  disk.File // nil until the first write
	slots map[Key]int64
}

// read returns the sound slots of an earlier run.
func (n *notes) read() (entries []entry, err error) {
	data, err := n.dir.ReadFile(notesName)
	if errors.Is(err, fs.ErrNotExist) || err == nil && (len(data) < slotSize || !bytes.HasPrefix(data, []byte(notesMagic))) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if format := int(data[len(notesMagic)]); format > notesFormat {
		return nil, disk.NewerFormat(n.dir.Join(notesName), format, notesFormat)
	}
	le := binary.LittleEndian
	for slot := range slices.Chunk(data[slotSize:], slotSize) {
		if len(slot) == slotSize && le.Uint32(slot[slotData:]) == crc32.ChecksumIEEE(slot[:slotData]) {
			entries = append(entries, entry{Key{le.Uint64(slot), le.Uint64(slot[8:])}, le.Uint64(slot[16:])})
		}
	}
	return entries, nil
}

func (n *notes) write(e entry) error {
	if n.file == nil {
		if err := n.create(); err != nil {
			return err
		}
	}
	if n.slots[e.Key] == 0 {
		n.slots[e.Key] = int64(len(n.slots)) + 1
	}
	slot, le := make([]byte, 0, slotSize), binary.LittleEndian
	slot = le.AppendUint64(le.AppendUint64(le.AppendUint64(slot, e.User), e.Selection), e.Seq)
	slot = le.AppendUint32(slot, crc32.ChecksumIEEE(slot))
	_, err := n.file.WriteAt(slot[:slotSize], n.slots[e.Key]*slotSize)
	return err
}

func (n *notes) create() (err error) {
	head := make([]byte, slotSize)
	head[copy(head, notesMagic)] = notesFormat
	if err = n.dir.WriteFile(notesName, head); err != nil {
		return err
	}
	file, err := n.dir.Open(notesName, disk.Update)
	if err == nil {
		n.file, n.slots = file, make(map[Key]int64)
	}
	return err
}

// reassign gives a forgotten job's slot to a new one.
func (n *notes) reassign(from, to Key) {
	if slot, ok := n.slots[from]; ok {
		delete(n.slots, from)
		n.slots[to] = slot
	}
}

func (n *notes) close() error {
	if n.file == nil {
		return nil
	}
	return n.file.Close()
}

// discard removes notes that the checkpoint covers. Should they stay, they only repeat it.
func (n *notes) discard() { _ = n.dir.Remove(notesName) }
