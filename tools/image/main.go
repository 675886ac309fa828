// Command image builds a card image and a signed update file for one board.
// "make image" runs it; docs/reference/install.md is the manual.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/klauspost/compress/gzip"

	"downlink/board/system/profile"
	"downlink/tools/image/builder"
)

var (
	board      = flag.String("board", "", "pi3, pi4 or qemu")
	binary     = flag.String("binary", "", "downlink, built for linux/arm64")
	version    = flag.String("version", "development", "the version that the binary reports")
	epoch      = flag.Int64("epoch", 0, "the build's date, in seconds since 1970")
	keyPath    = flag.String("key", "", "the signing key (default one that is made in your configuration directory)")
	mirror     = flag.String("mirror", "", "a Debian mirror (default that of this host's apt)")
	refresh    = flag.Bool("refresh", false, "look for newer Debian packages than those in the cache")
	out        = flag.String("out", "dist", "the folder to write to")
	updateOnly = flag.Bool("update-only", false, "write the update file and no image")
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("image: ")
	flag.Parse()
	if err := build(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func build(ctx context.Context) (err error) {
	if *binary == "" || *epoch <= 0 {
		return errors.New("-binary and -epoch are needed; \"make image\" gives them")
	}
	recipe := builder.Recipe{Version: *version, Built: time.Unix(*epoch, 0).UTC()}
	recipe.Profile, err = profile.Named(*board)
	if err != nil {
		return err
	}
	recipe.Binary, err = os.ReadFile(*binary)
	if err != nil {
		return err
	}
	key, err := signingKey(*keyPath)
	if err != nil {
		return err
	}
	recipe.Key = key
	recipe.Debian, err = builder.FetchDebian(ctx, *mirror, *refresh)
	if err != nil {
		return err
	}
	fetched, err := recipe.Debian.Fetched()
	if err != nil {
		return err
	}
	if days := int(time.Since(fetched).Hours() / 24); days >= 7 {
		log.Printf("the kernel and TLS roots were fetched %d days ago, and lack any fix since; REFRESH=1 fetches them again", days)
	}
	system, err := recipe.System(ctx)
	if err != nil {
		return err
	}
	signed, err := system.Sign(key)
	if err != nil {
		return err
	}
	base := filepath.Join(*out, "downlink-"+recipe.Profile.Name)
	if err := errors.Join(os.MkdirAll(*out, 0o755), os.WriteFile(base+".update", signed, 0o644)); err != nil {
		return err
	}
	if *updateOnly {
		return report(base + ".update")
	}
	if err := recipe.WriteImage(ctx, system, base+".img"); err != nil {
		return err
	}
	if err := compress(base + ".img"); err != nil {
		return err
	}
	return report(base+".img", base+".img.gz", base+".update")
}

func compress(path string) error {
	from, err := os.Open(path)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.Create(path + ".gz")
	if err != nil {
		return err
	}
	packer := gzip.NewWriter(to)
	_, err = io.Copy(packer, from)
	return errors.Join(err, packer.Close(), to.Close())
}

func report(paths ...string) error {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		fmt.Printf("%6.1f MiB  %s\n", float64(info.Size())/(1<<20), path)
	}
	return nil
}
