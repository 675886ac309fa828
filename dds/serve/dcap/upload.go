package dcap

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/adler32"
	"io"
	"syscall"
	"time"

	"downlink/archive"
	"downlink/archive/disk"
)

const (
	maxUploads = 4 // at once
	// uploadIdle keeps a client that has stopped from holding its place for ever.
	uploadIdle = 10 * time.Minute
)

// An upload is a file on its way to being imported.
type upload struct {
	server *Server
	info   info
	limit  int64
	spool  disk.File
	// fault is remembered because after a failed write libdcap still closes with a valid checksum.
	fault error
}

func (s *Server) newUpload(name string) (file, error) {
	select {
	case s.uploads <- struct{}{}:
	default:
		return nil, fail(syscall.EBUSY, "%d uploads are under way, which is the limit", maxUploads)
	}
	spool, err := openNameless(s.config.Spool)
	if err != nil {
		<-s.uploads
		return nil, fmt.Errorf("make room for the upload: %w", err)
	}
	return &upload{server: s, info: info{path: name, mode: 0o222, modified: time.Now()}, limit: s.policy.Load().MaxUpload, spool: spool}, nil
}

// openNameless returns a file whose space is freed when it is closed, or by a crash.
func openNameless(dir disk.Dir) (disk.File, error) {
	name := "upload-" + rand.Text()
	f, err := dir.Open(name, disk.Create)
	if err != nil {
		return nil, err
	}
	if err := dir.Remove(name); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (u *upload) describe() info { return u.info }

func (u *upload) read(context.Context, int64) ([]byte, error) {
	return nil, fail(syscall.EBADF, "an upload cannot be read back")
}

func (u *upload) close() {
	u.spool.Close()
	<-u.server.uploads
}

// write does nothing once the upload has failed.
func (u *upload) write(p []byte, offset int64) {
	if u.fault == nil && offset > u.limit-int64(len(p)) {
		u.fault = fail(syscall.EFBIG, "too large: an upload has at most %d bytes", u.limit)
	}
	if u.fault == nil {
		_, u.fault = u.spool.WriteAt(p, offset)
		u.info.size = max(u.info.size, offset+int64(len(p)))
	}
}

// finish imports the file, after checking it against the client's Adler-32 if there is one.
func (u *upload) finish(ctx context.Context, sum *uint32) (archive.Tally, error) {
	if u.fault != nil {
		return archive.Tally{}, u.fault
	}
	if sum != nil {
		got := adler32.New()
		if _, err := io.Copy(got, io.NewSectionReader(u.spool, 0, u.info.size)); err != nil {
			return archive.Tally{}, err
		} else if got.Sum32() != *sum {
			return archive.Tally{}, fail(syscall.EIO, "the file arrived with Adler-32 %08x, not %08x; nothing was imported", got.Sum32(), *sum)
		}
	}
	tally, err := u.server.config.Importer.Import(ctx, u.info.path, io.NewSectionReader(u.spool, 0, u.info.size))
	if err != nil {
		return tally, fail(syscall.EINVAL, "%v", err)
	}
	return tally, nil
}
