package main

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
)

var built = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

func TestDpkgReadsThePackage(t *testing.T) {
	dpkg := dcptest.Program(t, "dpkg-deb")
	t.Chdir(dcptest.Root(t))
	for _, arch := range []string{"arm64", "armhf", "amd64"} {
		var copies [2][]byte
		var path string
		for i := range copies {
			var err error
			path, err = (pack{arch, "go.mod", "v1.2.0", built}).write(t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			copies[i], err = os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(copies[0], copies[1]) {
			t.Errorf("%s: two builds differ", arch)
		}
		for option, want := range map[string]string{
			"--info":     `(?s)postinst.*Version: 1\.2\.0\n.*Architecture: ` + arch + "\n",
			"--contents": `(?s)/lib/systemd/system/downlink\.service.*-rwxr-xr-x root/root [^\n]*/usr/bin/downlink\n`,
		} {
			if got, err := exec.Command(dpkg, option, path).CombinedOutput(); err != nil || !regexp.MustCompile(want).Match(got) {
				t.Errorf("dpkg-deb %s: %v\n%s\nwant %s", option, err, got, want)
			}
		}
	}
}

func TestVersionsRiseForDpkg(t *testing.T) {
	dpkg, older := dcptest.Program(t, "dpkg"), ""
	for i, version := range []string{"ffffff0", "1234567-dirty", "v0.1.0", "v0.1.0-3-gabcdef0", "v1.0.0-rc1", "v1.0.0"} {
		newer := pack{version: version, built: built.AddDate(0, 0, i)}.debianVersion()
		if complaint, err := exec.Command(dpkg, "--compare-versions", older, "lt", newer).CombinedOutput(); err != nil || len(complaint) > 0 {
			t.Errorf("%q does not come before %q: %s", older, newer, complaint)
		}
		older = newer
	}
}
