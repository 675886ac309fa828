package qemutest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
)

// debianInit leaves the initramfs, on which systemd could not give a service its own mounts.
const debianInit = `#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mkdir /new && mount -t tmpfs root /new
for folder in /*; do [ $folder = /new ] || cp -a $folder /new; done
cd /new
cp usr/share/base-passwd/passwd.master etc/passwd && cp usr/share/base-passwd/group.master etc/group
mkdir -p var/lib/dpkg && touch var/lib/dpkg/status etc/machine-id
exec switch_root /new /lib/systemd/systemd --unit=debug-shell.service
`

func TestThePackageUnderSystemd(t *testing.T) {
	slow(t)
	r, dir := recipe(t, "qemu", "v1.0.0"), t.TempDir()
	root, binary := filepath.Join(dir, "root"), filepath.Join(dir, "downlink")
	run := func(folder, program string, args ...string) {
		t.Helper()
		cmd := exec.Command(dcptest.Program(t, program), args...)
		cmd.Dir = folder
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", program, err, output)
		}
	}
	run(dir, "mmdebstrap", "--quiet", "--variant=extract", "--arch=arm64", "--skip=check/qemu",
		"--include=systemd,passwd,base-passwd,base-files,init-system-helpers,perl-base,dpkg,dash,coreutils,diffutils,libc-bin,util-linux,grep", "bookworm", root)
	check(t, os.WriteFile(binary, r.Binary, 0o755))
	check(t, os.WriteFile(filepath.Join(root, "init"), []byte(debianInit), 0o755))
	run("..", "go", "build", "-o", filepath.Join(dir, "pack"), "./deb")
	run("../..", filepath.Join(dir, "pack"), "-arch", "arm64", "-binary", binary, "-version", r.Version, "-out", root)
	run(root, "sh", "-c", "find . | cpio --quiet -o -H newc > ../root.cpio")

	box := &guest{t: t}
	box.start(1, "-M", "virt", "-cpu", "cortex-a53", "-m", "1024", "-serial", "chardev:line0",
		"-kernel", must(filepath.Glob(filepath.Join(string(r.Debian), "boot", "vmlinuz-*")))(t)[0], "-initrd", filepath.Join(dir, "root.cpio"),
		"-append", "console=ttyAMA0 quiet systemd.debug_shell=ttyAMA0 systemd.mask=systemd-firstboot.service")
	box.Patience = 4 * time.Minute
	box.Wait("# ")
	succeeds := func(command string) {
		t.Helper()
		box.Type(command + `; echo "status""=$?."` + "\n")
		box.Wait("status=")
		if status := box.Wait("."); status != "0." {
			t.Fatalf("%s ended with status %s", command, status)
		}
	}
	const asItsUser = "setpriv --reuid downlink --regid downlink --init-groups downlink"
	const untilItRuns = "until " + asItsUser + " status | grep -q ', up '; do sleep 1; done"
	succeeds("dpkg --force-depends -i /downlink_*.deb")
	succeeds("systemctl is-enabled downlink")
	succeeds(untilItRuns)
	succeeds(asItsUser + " status | grep -E 'dds +.*:16003'")

	t.Log("it reloads, comes back from a crash, and leaves its data when it is removed")
	succeeds(`echo 'name = "ridge"' > /var/lib/downlink/downlink.toml && systemctl reload downlink`)
	succeeds("until " + asItsUser + " status | grep -q ^ridge:; do sleep 1; done")
	succeeds("systemctl kill -s KILL downlink && sleep 1 && " + untilItRuns)
	succeeds("systemctl show -p NRestarts -p LimitRTPRIO downlink | grep -cE '^(NRestarts=1|LimitRTPRIO=10)$' | grep 2")
	succeeds("dpkg --force-depends -r downlink && ! systemctl is-active downlink && test -d /var/lib/downlink/archive")
}
