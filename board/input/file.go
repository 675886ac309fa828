package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"downlink/archive"
	"downlink/archive/miniseed"
	"downlink/drivers/feed/formats"
)

// A fileSource reads a file or a packet capture once, or a named pipe for ever.
type fileSource struct {
	decoding decoding
	path     string
}

func (s *fileSource) Run(ctx context.Context, feed *Feed) error {
	info, err := os.Stat(s.path)
	if err != nil {
		return err
	}
	if info.IsDir() {
		return fmt.Errorf("%s is a directory; use the transport dir", s.path)
	}
	flag := os.O_RDONLY
	if info.Mode()&fs.ModeNamedPipe != 0 {
		flag = os.O_RDWR // does not wait for a writer, nor end when one leaves
	}
	file, err := os.OpenFile(s.path, flag, 0)
	if err != nil {
		return err
	}
	feed.readsFiles.Store(info.Mode().IsRegular())
	feed.Up("")
	// A second reading would meet the same fault, so it is told and not retried.
	if err := feed.decodeFile(ctx, file, s.decoding); err != nil {
		feed.meter.note(err.Error())
	}
	return nil
}

// decodeFile delivers a file's messages and closes it. It logs any fault, and returns it too.
func (f *Feed) decodeFile(ctx context.Context, file *os.File, how decoding) error {
	defer closeWith(ctx, file)()
	how.fromFile = true
	if info, err := file.Stat(); err == nil {
		how.options.Saved = info.Mode().IsRegular()
	}
	content, err := formats.Unpack(file)
	if err == nil && how.options.Saved && isMiniSEED(content) {
		err = miniseed.Copy(content, func(packets []archive.Packet) error { return f.insist(ctx, packets) })
	} else if err == nil {
		err = f.decode(ctx, content, how)
	}
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		return nil
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file is cut short")
	}
	f.damageLog.Do(func() { f.log.Warn("input could not read all of a file", "file", file.Name(), "error", err) })
	return err
}
