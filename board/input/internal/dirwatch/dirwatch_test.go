package dirwatch_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downlink/board/input/internal/dirwatch"
)

func TestDirectoriesPastTheLimitAreSwept(t *testing.T) {
	root := t.TempDir()
	put := func(name string) {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("x"), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"a/old", "b/old", "c/old"} {
		put(name)
	}
	var notices []string
	w, err := dirwatch.New(root, dirwatch.Limits{Watches: 2, Sweep: 50 * time.Millisecond}, func(notice string) { notices = append(notices, notice) })
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	defer time.AfterFunc(time.Minute, func() { w.Close() }).Stop()

	visits, done := map[string]int{}, errors.New("done")
	err = w.Run(func(path string) error {
		name := strings.TrimPrefix(path, root+"/")
		visits[name]++
		switch {
		case name == "c/old" && visits[name] == 1:
			put("b/new")
		case name == "b/new":
			put("c/deep/new")
		case name == "c/deep/new":
			return done
		}
		return nil
	})
	if !errors.Is(err, done) || visits["a/old"] != 1 || visits["b/new"] != 1 || len(notices) != 1 {
		t.Errorf("Run() = %v after visits %v and notices %q; want new files once, and one notice", err, visits, notices)
	}
}
