package boot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"downlink/board/system/machine"
	"downlink/board/system/profile"
)

// A card is the disk that the box booted from.
type card struct{ *os.File }

// findCard waits for the card, whose driver finds it in its own time.
func findCard() (*card, error) {
	const patience = 30 * time.Second
	for start := time.Now(); time.Since(start) < patience; time.Sleep(50 * time.Millisecond) {
		disks, err := os.ReadDir("/sys/block")
		if err != nil {
			return nil, err
		}
		for _, disk := range disks {
			if isUSBDisk(disk.Name()) {
				continue // it may be a reader with another box's card in it
			}
			if f, err := os.OpenFile("/dev/"+disk.Name(), os.O_RDWR, 0); err == nil {
				if c := (&card{f}); c.isOurs() {
					return c, nil
				}
				f.Close()
			}
		}
	}
	return nil, fmt.Errorf("no Downlink card appeared within %v", patience)
}

func (c *card) isOurs() bool {
	const diskIDAt = 440
	var id [4]byte
	_, unread := c.ReadAt(id[:], diskIDAt)
	_, absent := os.Stat(c.device(profile.Data))
	return unread == nil && absent == nil && binary.LittleEndian.Uint32(id[:]) == profile.DiskID
}

// device gives vda4 for vda, and mmcblk0p4 for mmcblk0.
func (c *card) device(p profile.Partition) string {
	name := c.Name()
	if strings.ContainsAny(name[len(name)-1:], "0123456789") {
		name += "p"
	}
	return name + strconv.Itoa(p.Number)
}

// dataSize is what the data partition can have of the card: whole erase blocks,
// as far as the partition table can count.
func (c *card) dataSize() (int64, error) {
	const eraseBlock = 4 << 20
	size, err := c.Seek(0, io.SeekEnd)
	return min(size, math.MaxUint32*profile.SectorSize)&^(eraseBlock-1) - profile.Data.Start, err
}

// extendData makes the data partition reach the end of the card, unless it does.
func (c *card) extendData() error {
	const tableAt, entrySize, lengthAt = 446, 16, 12
	at := int64(tableAt + (profile.Data.Number-1)*entrySize + lengthAt)
	var length [4]byte
	size, err := c.dataSize()
	if err == nil {
		_, err = c.ReadAt(length[:], at)
	}
	if err != nil || size <= int64(binary.LittleEndian.Uint32(length[:]))*profile.SectorSize {
		return err
	}
	binary.LittleEndian.PutUint32(length[:], uint32(size/profile.SectorSize))
	if _, err := c.WriteAt(length[:], at); err != nil {
		return err
	}
	if err := c.Sync(); err != nil {
		return err
	}
	return unix.IoctlSetInt(int(c.Fd()), unix.BLKRRPART, 0)
}

func (c *card) data() fileSystem { return fileSystem(c.device(profile.Data)) }

func (c *card) growData() error {
	size, err := c.dataSize()
	if err != nil {
		return err
	}
	return grow(dataMount, size)
}

func (c *card) state() (s machine.Card, err error) {
	const sectorsWritten, flushes = 6, 15 // the kernel's Documentation/block/stat.rst
	s.Device = filepath.Base(c.Name())
	text, unread := os.ReadFile("/sys/block/" + s.Device + "/stat")
	if fields := strings.Fields(string(text)); len(fields) > flushes {
		sectors, _ := strconv.ParseInt(fields[sectorsWritten], 10, 64)
		s.Written = sectors * profile.SectorSize
		s.Flushes, _ = strconv.ParseInt(fields[flushes], 10, 64)
	}
	s.DataSize, s.Free, err = spaceOf(dataMount)
	return s, errors.Join(unread, err)
}
