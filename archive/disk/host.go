package disk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// host is the real file system.
type host struct{}

func (host) Open(path string, mode Mode) (File, error) {
	flags := [...]int{Read: os.O_RDONLY, Pick: os.O_RDONLY, Update: os.O_RDWR, Create: os.O_RDWR | os.O_CREATE | os.O_TRUNC}[mode]
	// os.OpenFile would make five more calls, to find that a plain file cannot be polled.
	var fd int
	err := uninterrupted(func() (err error) {
		fd, err = unix.Open(path, flags|unix.O_CLOEXEC, 0o600)
		return err
	})
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	if mode == Pick {
		_ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM) // only a hint
	}
	if mode == Create {
		inheritOwner(path)
	}
	return &hostFile{File: os.NewFile(uintptr(fd), path)}, nil
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func (host) Mkdir(path string) error {
	err := os.Mkdir(path, 0o700)
	if err == nil {
		inheritOwner(path)
	}
	return err
}

// inheritOwner gives what root makes to the owner of its directory. Without
// it, "sudo downlink user add" would leave files that the service cannot read.
func inheritOwner(path string) {
	var parent unix.Stat_t
	if os.Geteuid() == 0 && unix.Stat(filepath.Dir(path), &parent) == nil && parent.Uid != 0 {
		_ = os.Lchown(path, int(parent.Uid), int(parent.Gid)) // some file systems have no owners
	}
}

func (host) Rename(from, to string) error { return os.Rename(from, to) }

func (host) Remove(path string) error { return os.Remove(path) }

func (host) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

func (host) SyncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Lock locks the directory itself, which works on a read-only file system and
// leaves nothing behind after a crash.
func (host) Lock(dir string) (io.Closer, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	}
	return f, nil
}

type hostFile struct {
	*os.File
	identity identity // zero until Named needs it
}

// call runs a system call on the descriptor, which a concurrent Close cannot
// then pull away.
func (f *hostFile) call(op string, syscall func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = conn.Control(func(fd uintptr) {
		result = uninterrupted(func() error { return syscall(int(fd)) })
	})
	err = cmp.Or(err, result)
	if err != nil {
		return &fs.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}

func (f *hostFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// An identity tells one file from another.
type identity struct{ device, inode uint64 }

// identify asks for none of a file's times where it can. Once they have been looked at,
// recent kernels make the next write update them, which doubles its cost.
func identify(dir int, path string, flags int) (id identity, size int64, err error) {
	var brief unix.Statx_t
	if unix.Statx(dir, path, flags, unix.STATX_INO|unix.STATX_SIZE, &brief) == nil {
		return identity{unix.Mkdev(brief.Dev_major, brief.Dev_minor), brief.Ino}, int64(brief.Size), nil
	}
	var full unix.Stat_t
	err = uninterrupted(func() error { return unix.Fstatat(dir, path, &full, flags) })
	return identity{full.Dev, full.Ino}, full.Size, err
}

func (f *hostFile) Named() (size int64, named bool, err error) {
	if f.identity == (identity{}) {
		err := f.call("stat", func(fd int) (err error) {
			f.identity, _, err = identify(fd, "", unix.AT_EMPTY_PATH)
			return err
		})
		if err != nil {
			return 0, false, err
		}
	}
	found, size, err := identify(unix.AT_FDCWD, f.Name(), 0)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, false, nil
	} else if err != nil {
		return 0, false, &fs.PathError{Op: "stat", Path: f.Name(), Err: err}
	}
	return size, found == f.identity, nil
}

// IsPrivate asks for a write lease, which the kernel grants only to a file's sole user.
// So it also notices programs that know nothing of ours, such as tar. Only plain file systems are
// believed: an overlay's lease, for one, does not see maps.
func (f *hostFile) IsPrivate() bool {
	var stat unix.Stat_t
	var system unix.Statfs_t
	err := f.call("lease", func(fd int) error {
		if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
			return err
		}
		_, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_UNLCK)
		return errors.Join(err, unix.Fstat(fd, &stat), unix.Fstatfs(fd, &system))
	})
	plain := []uint32{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC}
	return err == nil && stat.Nlink == 1 && slices.Contains(plain, uint32(system.Type))
}

func (f *hostFile) Sync() error { return f.call("flush", unix.Fdatasync) }

func (f *hostFile) Allocate(size int64) error {
	err := f.call("allocate", func(fd int) error { return unix.Fallocate(fd, 0, 0, size) })
	if errors.Is(err, unix.EOPNOTSUPP) {
		return f.Truncate(size)
	}
	return err
}

func (f *hostFile) Map(size int, access Access) (data []byte, unmap func(), err error) {
	if size == 0 {
		return nil, func() {}, nil
	}
	err = f.call("map", func(fd int) (err error) {
		data, err = unix.Mmap(fd, 0, size, unix.PROT_READ, unix.MAP_SHARED)
		return err
	})
	if err == nil && access == Scattered {
		_ = unix.Madvise(data, unix.MADV_RANDOM) // only a hint
	}
	return data, func() { _ = unix.Munmap(data) }, err
}

// Prefetch starts reading part of a map from the card, in few requests rather than a page at a time.
// It is only a hint, and does nothing to other memory.
func Prefetch(mapped []byte, from, to int) {
	const piece = 128 << 10 // the kernel may cut a longer one short
	to = min(to, len(mapped))
	for from &^= os.Getpagesize() - 1; from < to; from += piece {
		_ = unix.Madvise(mapped[from:min(from+piece, to)], unix.MADV_WILLNEED)
	}
}
