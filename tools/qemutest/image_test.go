// Package qemutest boots the real image under qemu. Its tests download Debian's
// kernel and take minutes, so they run only with -boot; see tools/box.mk.
package qemutest

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	backend "github.com/diskfs/go-diskfs/backend/file"
	"github.com/diskfs/go-diskfs/filesystem/fat32"

	"downlink/board/system/profile"
	"downlink/tools/e2e/boxtest"
	"downlink/tools/image/builder"
)

var boot = flag.Bool("boot", false, "build images and boot them")

// cardSize is a power of two, as qemu's SD card must be.
const cardSize = 2 << 30

var (
	built      = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	signingKey = newKey()
	binaries   = map[string][]byte{} // by version
)

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil) // the system's random source does not fail
	return key
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip(`left to "make test-box-long"`)
	}
}

func recipe(t *testing.T, board, version string) builder.Recipe {
	t.Helper()
	if !*boot {
		t.Skip(`left to "make test-box", which downloads a kernel`)
	}
	if binaries[version] == nil {
		path := filepath.Join(t.TempDir(), "downlink")
		build := boxtest.Build("-trimpath", "-ldflags", "-s -w -X downlink/board/admin.version="+version, "-o", path)
		build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH=arm64"), os.Stderr
		check(t, build.Run())
		binaries[version] = must(os.ReadFile(path))(t)
	}
	return builder.Recipe{
		Profile: must(profile.Named(board))(t), Debian: must(builder.FetchDebian(t.Context(), os.Getenv("MIRROR"), false))(t),
		Binary: binaries[version], Version: version, Built: built, Key: signingKey,
	}
}

func without(module string, r builder.Recipe) builder.Recipe {
	r.Profile.Modules = slices.DeleteFunc(slices.Clone(r.Profile.Modules), func(name string) bool { return name == module })
	return r
}

// A card is the path of a flashed one.
type card string

func flash(t *testing.T, r builder.Recipe) card {
	t.Helper()
	path := filepath.Join(t.TempDir(), "card.img")
	check(t, r.WriteImage(t.Context(), must(r.System(t.Context()))(t), path))
	check(t, os.Truncate(path, cardSize))
	return card(path)
}

func updateFile(t *testing.T, r builder.Recipe) []byte {
	t.Helper()
	return must(must(r.System(t.Context()))(t).Sign(r.Key))(t)
}

// withBootFile opens a file on the boot partition, as the card's holder might.
func (c card) withBootFile(t *testing.T, name string, flags int, use func(io.ReadWriter) error) {
	t.Helper()
	image := must(os.OpenFile(string(c), os.O_RDWR, 0))(t)
	defer image.Close()
	fat := must(fat32.Read(backend.New(image, false), profile.Boot.Size, profile.Boot.Start, profile.SectorSize))(t)
	f := must(fat.OpenFile("/"+name, flags))(t)
	check(t, errors.Join(use(f), f.Close()))
}

func (c card) drop(t *testing.T, name, content string) {
	t.Helper()
	c.withBootFile(t, name, os.O_RDWR|os.O_CREATE|os.O_TRUNC, func(f io.ReadWriter) error {
		_, err := io.WriteString(f, content)
		return err
	})
}

// extract copies a file from the boot partition, and returns the copy's path.
func (c card) extract(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	c.withBootFile(t, name, os.O_RDONLY, func(f io.ReadWriter) error {
		content, err := io.ReadAll(f)
		return errors.Join(err, os.WriteFile(path, content, 0o600))
	})
	return path
}

func TestTheSameInputsGiveTheSameImage(t *testing.T) {
	r := recipe(t, "pi4", "v1")
	digest := func() string {
		image := must(os.Open(string(flash(t, r))))(t)
		defer image.Close()
		sum := sha256.New()
		must(io.CopyN(sum, image, profile.Data.Start+profile.Data.Size))(t)
		return string(sum.Sum(nil))
	}
	first := digest()
	time.Sleep(2 * time.Second) // FAT's clock ticks no faster
	if digest() != first {
		t.Error("two builds differ")
	}
}
