package input

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"downlink/board/input/internal/dirwatch"
	"downlink/drivers/formats"
)

// A dirSource reads the files that appear in a tree, and changes none. It keeps
// no list of them: the archive merges what a restart reads again, and maxAge
// keeps out what the ring may have forgotten.
type dirSource struct {
	decoding decoding
	path     string
	maxAge   time.Duration // 0 is none
}

func (s *dirSource) Run(ctx context.Context, feed *Feed) error {
	watcher, err := dirwatch.New(s.path)
	if err != nil {
		return err
	}
	defer closeWith(ctx, watcher)()
	feed.readsFiles.Store(true)
	feed.Up("")
	return watcher.Run(func(path string) error {
		if !s.wants(path) {
			return ctx.Err()
		}
		file, err := os.Open(path)
		if err == nil {
			_ = feed.decodeFile(ctx, file, s.decoding) // logged there; one bad file must not stop the rest
		} else if !errors.Is(err, fs.ErrNotExist) {
			feed.damageLog.Do(func() { feed.log.Warn("input cannot open a file", "cause", err) })
		}
		return ctx.Err()
	})
}

func (s *dirSource) wants(path string) bool {
	name := strings.ToLower(filepath.Base(path))
	switch extension := filepath.Ext(strings.TrimSuffix(name, ".gz")); {
	case strings.HasPrefix(name, "."), extension == ".tmp", extension == ".part":
		return false
	case s.decoding.format == formats.HRIT && !slices.Contains([]string{".lrit", ".dcs", ".cadu", ".vcdu"}, extension):
		return false // receivers keep their pictures beside them
	}
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && (s.maxAge == 0 || time.Since(info.ModTime()) < s.maxAge)
}
