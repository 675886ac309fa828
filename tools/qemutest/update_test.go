package qemutest

import (
	"bytes"
	"os"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
	"downlink/board/system/profile"
	"downlink/board/system/update"
	"downlink/tools/internal/openssh"
)

// fieldBox returns a box of version v1 that holds smallSample and knows one SSH key.
func fieldBox(t *testing.T) (card, *guest, openssh.User) {
	t.Helper()
	slow(t)
	c, owner := flash(t, recipe(t, "qemu", "v1")), openssh.NewUser(t, "owner")
	box := powerOn(t, c)
	box.setUp(samplesInput)
	box.Do("ssh add " + owner.PublicKey)
	box.receive(dcptest.ReadShared(t, smallSample.Name), smallSample.Messages)
	box.waitForNetwork()
	return c, box, owner
}

func (g *guest) send(user openssh.User, file []byte) openssh.Result {
	return user.Run(g.ssh, bytes.NewReader(file), "update")
}

func (g *guest) wantDataUntouched() {
	g.t.Helper()
	g.Do("time set 2040-01-01 00:00:00") // a power cut sets the clock back
	if digest := dcptest.Digest(g.fetch()); digest != smallSample.Digest {
		g.t.Errorf("digest %s; want %s", digest, smallSample.Digest)
	}
}

func TestUpdates(t *testing.T) {
	_, box, owner := fieldBox(t)
	next := recipe(t, "qemu", "v2")
	good := updateFile(t, next)

	box.send(openssh.NewUser(t, "stranger"), good).Want(t, 255, "Permission denied (publickey)")
	forged := next
	forged.Key = newKey()
	box.send(owner, updateFile(t, forged)).Want(t, 1, "signature")
	box.send(owner, updateFile(t, recipe(t, "pi4", "v2"))).Want(t, 1, "it is for pi4")
	box.send(owner, good[:len(good)-1]).Want(t, 1, "cut short")
	box.Want("system", `slot B +empty`)

	t.Log("a good update takes")
	box.send(owner, good).Want(t, 0, "Installed v2")
	box.comeUp("v2", "B")
	box.Want("system", "v2, running on trial")
	box.Until("system", `v1, spare\n.*v2, running\n`)
	box.Type("reboot\r")
	box.comeUp("v2", "B")
	box.waitForNetwork()

	t.Log("one whose init cannot run is rolled back")
	dead := next
	dead.Version, dead.Binary = "dead", []byte("not a program")
	box.send(owner, updateFile(t, dead)).Want(t, 0, "Installed dead")
	box.Wait("Kernel panic")
	box.comeUp("v2", "B")
	box.Until("log audit", "update dead failed; rolled back to v2")
	box.waitForNetwork()

	t.Log("so is one that runs, but cuts the box off")
	deaf := without("virtio_net", next)
	deaf.Version = "deaf"
	box.send(owner, updateFile(t, deaf)).Want(t, 0, "Installed deaf")
	box.comeUp("v2", "A")
	box.Patience = 4 * time.Minute // for the trial to run out
	box.comeUp("v2", "B")
	box.Want("log audit", "update deaf is not healthy: the network has no address")
	box.Want("system", "deaf, failed, and rolled back")
	box.wantDataUntouched()
}

func TestPowerCutsDuringAnUpdate(t *testing.T) {
	c, box, owner := fieldBox(t)
	good := updateFile(t, recipe(t, "qemu", "v2"))
	cutAndExpect := func(version, slot string) {
		t.Helper()
		box.cutPower()
		box = powerOn(t, c)
		box.comeUp(version, slot)
		box.waitForNetwork()
	}

	t.Log("in mid-upload")
	upload := owner.Command(box.ssh, "update")
	stdin := must(upload.StdinPipe())(t)
	check(t, upload.Start())
	must(stdin.Write(good[:len(good)/2]))(t)
	time.Sleep(2 * time.Second)
	cutAndExpect("v1", "A")
	if upload.Wait() == nil {
		t.Error("half an upload was reported as done")
	}

	t.Log("before the reboot, and then during the trial")
	box.send(owner, good).Want(t, 0, "Installed v2")
	cutAndExpect("v2", "B")
	cutAndExpect("v1", "A")

	t.Log("once the update is kept")
	box.send(owner, good).Want(t, 0, "Installed v2")
	box.comeUp("v2", "B")
	box.Until("system", `v2, running\n`)
	cutAndExpect("v2", "B")

	t.Log("a slot that has rotted gives way to the other")
	box.cutPower()
	image := must(os.OpenFile(string(c), os.O_WRONLY, 0))(t)
	must(image.WriteAt([]byte("rot"), profile.Slots[1].Start+update.PayloadOffset+int64(len(good))-4096))(t)
	check(t, image.Close())
	cutAndExpect("v1", "A")
	box.wantDataUntouched()
}
