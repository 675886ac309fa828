package boot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"unsafe"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/sys/unix"

	"downlink/board/system/profile"
)

const blockSize = 4096

// A fileSystem is the ext4 on a block device: the card's data partition, or a USB disk.
type fileSystem string

// superblock returns the start of it, or zeros if it cannot be read.
func (f fileSystem) superblock() (block [256]byte) {
	const superblockAt = 1024
	if device, err := os.Open(string(f)); err == nil {
		_, _ = device.ReadAt(block[:], superblockAt)
		device.Close()
	}
	return block
}

// hasErrors reports whether the kernel has met damage that no check has mended since.
func (f fileSystem) hasErrors() bool {
	const stateAt, errorsFound = 58, 2
	block := f.superblock()
	return binary.LittleEndian.Uint16(block[stateAt:])&errorsFound != 0
}

func (f fileSystem) isLabelledOurs() bool {
	const labelAt, labelSize = 120, 16
	block := f.superblock()
	return unix.ByteSliceToString(block[labelAt:labelAt+labelSize]) == profile.DataLabel
}

// How far a repair may go.
const (
	safeRepairs = "-p"
	anyRepairs  = "-fy"
)

// repair runs e2fsck, which reports on the serial line.
func (f fileSystem) repair(how string) error {
	const mendedOrMendedAndReboot = 1 | 2
	cmd := exec.Command(profile.CheckerFile, how, string(f))
	cmd.Stdout, cmd.Stderr = serialLine{}, serialLine{}
	err := cmd.Run()
	if err != nil && (cmd.ProcessState == nil || cmd.ProcessState.ExitCode()&^mendedOrMendedAndReboot != 0) {
		return fmt.Errorf("e2fsck could not mend %s: %w", f, err)
	}
	return nil
}

// mountOn first makes, where they are needed, those repairs that cannot lose anything.
func (b *box) mountOn(f fileSystem, target string) error {
	attempt := func() error {
		return mount(string(f), target, "ext4", inert|unix.MS_NOATIME|unix.MS_LAZYTIME, "errors=remount-ro")
	}
	if !f.hasErrors() && attempt() == nil {
		return nil
	}
	b.log.Warn("checking a damaged file system", "device", string(f))
	b.tolerate("repair it unasked", b.watch.during(func() error { return f.repair(safeRepairs) }))
	return attempt()
}

// erase writes an empty file system. The kernel refuses while the device is mounted.
func (f fileSystem) erase() error {
	packed, err := os.Open(profile.BlankFile)
	if err != nil {
		return err
	}
	defer packed.Close()
	blank, err := zstd.NewReader(packed, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return err
	}
	defer blank.Close()
	device, err := os.OpenFile(string(f), os.O_WRONLY|os.O_EXCL, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	// The superblock goes first and comes back last, so that a power cut leaves nothing that would mount.
	first := make([]byte, blockSize)
	if _, err := device.Write(first); err != nil {
		return err
	}
	if _, err := io.ReadFull(blank, first); err != nil {
		return err
	}
	if err := device.Sync(); err != nil {
		return err
	}
	_, err = io.Copy(device, blank)
	if err = errors.Join(err, device.Sync()); err != nil {
		return err
	}
	_, err = device.WriteAt(first, 0)
	return errors.Join(err, device.Sync())
}

// grow makes a mounted file system as large as size. The kernel journals the work, so one that
// a power cut interrupts is finished at the next boot.
func grow(mountPoint string, size int64) error {
	const ext4ResizeFS = 0x40086610
	root, err := os.Open(mountPoint)
	if err != nil {
		return err
	}
	defer root.Close()
	blocks := uint64(size / blockSize)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, root.Fd(), ext4ResizeFS, uintptr(unsafe.Pointer(&blocks))); errno != 0 {
		return errno
	}
	return nil
}

func spaceOf(mountPoint string) (size, free int64, err error) {
	var fs unix.Statfs_t
	err = unix.Statfs(mountPoint, &fs)
	return int64(fs.Blocks * uint64(fs.Bsize)), int64(fs.Bavail * uint64(fs.Bsize)), err
}

func isReadOnly(mountPoint string) bool {
	var fs unix.Statfs_t
	return unix.Statfs(mountPoint, &fs) == nil && fs.Flags&unix.ST_RDONLY != 0
}
