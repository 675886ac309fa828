package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// host is the real file system.
type host struct{}

func (host) Open(path string, mode Mode) (File, error) {
	flags := [...]int{Read: os.O_RDONLY, Update: os.O_RDWR, Create: os.O_RDWR | os.O_CREATE | os.O_TRUNC}[mode]
	f, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	if mode == Create {
		inheritOwner(path)
	}
	return &hostFile{File: f}, nil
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
	identity fs.FileInfo // nil until Named needs it
}

// call runs a system call on the descriptor, which a concurrent Close cannot
// then pull away.
func (f *hostFile) call(op string, syscall func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	if err = conn.Control(func(fd uintptr) {
		for result = unix.EINTR; errors.Is(result, unix.EINTR); {
			result = syscall(int(fd))
		}
	}); err == nil {
		err = result
	}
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

func (f *hostFile) Named() (size int64, named bool, err error) {
	if f.identity == nil {
		f.identity, err = f.Stat()
		if err != nil {
			return 0, false, err
		}
	}
	found, err := os.Stat(f.Name())
	if errors.Is(err, fs.ErrNotExist) {
		return 0, false, nil
	} else if err != nil {
		return 0, false, err
	}
	return found.Size(), os.SameFile(found, f.identity), nil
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
