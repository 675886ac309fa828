package qemutest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
)

// packDebs writes downlink_VERSION_arm64.deb for each version, as "make deb" does.
func packDebs(t *testing.T, versions ...string) (folder string) {
	t.Helper()
	folder = t.TempDir()
	packer, binary := filepath.Join(t.TempDir(), "deb"), filepath.Join(t.TempDir(), "downlink")
	run := func(command ...string) {
		t.Helper()
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir, cmd.Stderr = dcptest.Root(t), os.Stderr
		check(t, cmd.Run())
	}
	run("go", "-C", "tools", "build", "-o", packer, "./deb")
	for _, version := range versions {
		check(t, os.WriteFile(binary, recipe(t, "qemu", version).Binary, 0o600))
		run(packer, "-arch", "arm64", "-binary", binary, "-version", version, "-out", folder)
	}
	return folder
}

// A debianHost is a guest with systemd, and root's shell on its serial line.
type debianHost struct{ *guest }

func powerOnDebian(t *testing.T, ownFiles string) debianHost {
	t.Helper()
	files := must(recipe(t, "qemu", "v1").Debian.WriteHost(t.Context(), os.Getenv("MIRROR"), ownFiles, t.TempDir()))(t)
	const options = "console=ttyAMA0 quiet net.ifnames=0 systemd.show_status=no systemd.debug_shell=ttyAMA0 systemd.mask=getty.target"
	host := debianHost{&guest{t: t, dds: freePort(t)}}
	host.feed = host.start(2, "-M", "virt", "-cpu", "cortex-a53", "-m", "512", "-rtc", "base=utc",
		"-kernel", files.Kernel, "-initrd", files.Ramdisk, "-append", options,
		"-drive", "if=virtio,format=raw,file="+files.Disk, "-serial", "chardev:line0", "-device", "pci-serial,chardev=line1",
		"-netdev", "user,id=lan,restrict=on,hostfwd=tcp:"+host.dds+"-:16003", "-device", "virtio-net-pci,netdev=lan,romfile=")[1]
	host.Patience = 5 * time.Minute // dpkg takes a minute on an emulated processor
	host.comeUp()
	return host
}

func (h debianHost) comeUp() {
	h.t.Helper()
	h.Wait("# ")
	h.sh(`stty -echo; bind "set enable-bracketed-paste off"; export SYSTEMD_PAGER= SYSTEMD_COLORS=0 PS1=`)
	h.sh(`box() { setpriv --reuid downlink --regid downlink --init-groups downlink "$@"; }`)
	h.until("systemctl is-system-running", "running|degraded")
}

// try returns what a line of shell printed, and whether it succeeded.
func (h debianHost) try(line string) (output string, ok bool) {
	h.t.Helper()
	// The quotes keep an echo of the line from looking like its end.
	h.Type(line + `; echo "[status"":$?]"` + "\r")
	output = strings.TrimSuffix(h.Wait("[status:"), "[status:")
	return strings.TrimSpace(strings.ReplaceAll(output, "\r", "")), h.Wait("]") == "0]"
}

func (h debianHost) sh(line string) string {
	h.t.Helper()
	output, ok := h.try(line)
	if !ok {
		h.fail(line, output, "success")
	}
	return output
}

func (h debianHost) want(line, pattern string) {
	h.t.Helper()
	if output, _ := h.try(line); !regexp.MustCompile(pattern).MatchString(output) {
		h.fail(line, output, "a match for "+pattern)
	}
}

func (h debianHost) until(line, pattern string) {
	h.t.Helper()
	for start := time.Now(); time.Since(start) < h.Patience; time.Sleep(time.Second) {
		if output, _ := h.try(line); regexp.MustCompile(pattern).MatchString(output) {
			return
		}
	}
	h.want(line, pattern)
}

func (h debianHost) fail(line, output, wanted string) {
	h.t.Helper()
	journal, _ := h.try("journalctl --unit downlink --lines 20")
	h.t.Fatalf("%s showed:\n%s\nwant %s; the journal ends:\n%s", line, output, wanted, journal)
}

// receiveMore feeds the service, which must then serve all of the series so far.
func (h debianHost) receiveMore(messages *series, version string) {
	h.t.Helper()
	h.until("box status", "(?s)downlink "+regexp.QuoteMeta(version)+", up.*(waiting|receiving)")
	wire, total := messages.next()
	check(h.t, trickle(h.feed, wire))
	h.until("box status", fmt.Sprintf(`\b%d messages`, total))
	messages.wantServedAt(h.t, h.dds)
}

func TestTheDebianPackageUnderSystemd(t *testing.T) {
	slow(t)
	recipe(t, "qemu", "v1") // which skips without -boot
	host, messages := powerOnDebian(t, packDebs(t, "1.0", "1.1")), newSeries()
	const (
		older, newer = "dpkg --install /root/downlink_1.0_arm64.deb 2>/dev/null", "dpkg --install /root/downlink_1.1_arm64.deb 2>/dev/null"
		state        = "systemctl is-enabled downlink; systemctl is-active downlink"
		service      = "$(systemctl show --value --property MainPID downlink)"
	)

	t.Log("it starts at once, confined")
	host.sh(older)
	host.want(state, "^enabled\nactive$")
	host.until("box status", `downlink 1\.0, up`)
	host.want("stat -c %U /proc/"+service, "^downlink$")
	host.want("cat /proc/"+service+"/status", `(?s)CapEff:\s+0+\nCapBnd:\s+0+\n.*NoNewPrivs:\s+1`)
	host.want("cat /proc/"+service+"/limits", `(?s)open files +6553\d.*realtime priority +10 `)
	host.want("nsenter --mount --target "+service+" touch /var/lib/other", "Read-only file system")

	t.Log("a reload gives it a serial port, which only its group may open")
	host.want("stat -c '%a %G' /dev/ttyS0", "^660 dialout$")
	host.sh("box user add guest --no-password")
	host.sh(fmt.Sprintf(`echo 'input = ["%s"]' >/var/lib/downlink/downlink.toml`, samplesInput))
	host.sh("chown downlink: /var/lib/downlink/downlink.toml")
	before := host.sh("echo " + service)
	host.sh("systemctl reload downlink")
	host.receiveMore(messages, "1.0")
	host.want("echo "+service, "^"+before+"$")

	t.Log("it delivers to a folder under /srv")
	host.sh("install -d -o downlink /srv/messages")
	host.sh("box delivery set agency to=file:///srv/messages format=raw history=true")
	host.until("ls /srv/messages", `^agency-\S+\.dcp`)

	t.Log("a restart, a crash, an upgrade and a reboot lose nothing")
	host.sh("systemctl restart downlink")
	host.receiveMore(messages, "1.0")
	host.sh("kill -KILL " + service)
	host.receiveMore(messages, "1.0")
	host.sh(newer)
	host.receiveMore(messages, "1.1")
	host.Type("systemctl reboot\r")
	host.Wait("Restarting system")
	host.comeUp()
	host.receiveMore(messages, "1.1")

	t.Log("an upgrade does not start a service that was turned off")
	host.sh("systemctl disable --now downlink")
	host.want("systemctl show --property Result --property ExecMainStatus downlink", "^Result=success\nExecMainStatus=0$")
	host.sh(newer)
	host.want(state, "^disabled\ninactive$")
	host.sh("systemctl enable --now downlink")

	t.Log("a purge leaves only the data and its user, which a new install takes up")
	host.want("dpkg --purge downlink 2>/dev/null", "remove /var/lib/downlink to be rid of the data")
	host.want("systemctl is-active downlink", "^inactive$")
	host.want("find /etc /lib /usr /var -name 'downlink*' -prune", "^/var/lib/downlink$")
	host.sh(newer)
	host.want(state, "^enabled\nactive$")
	host.receiveMore(messages, "1.1")
	host.want("box check 2>/dev/null", "^60 messages and 0 packets are sound")
}
