package e2e

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"downlink/board/system/machine"
	"downlink/dds/core/health"
	"downlink/drivers/feed/feedtest"
	"downlink/hw/serial/serialtest"
	"downlink/tools/e2e/boxtest"
	"downlink/tools/internal/expect"
)

// A modelInit stands in for a flashed box's init, which only tools/qemutest may run.
type modelInit struct {
	machine.Machine
	settings atomic.Pointer[machine.Settings]
}

func (*modelInit) State(context.Context) (machine.State, error) { return machine.State{}, nil }

func (*modelInit) Tell(context.Context, machine.News) (machine.State, error) {
	return machine.State{Celsius: 81.5, Alarms: []health.Alarm{{Part: health.PartSystem, Text: "the processor is hot"}}}, nil
}

func (m *modelInit) Configure(_ context.Context, s machine.Settings) error {
	m.settings.Store(&s)
	return nil
}

func (*modelInit) Install(context.Context, io.Reader) (string, error) {
	return "", errors.New("refused unread")
}

func startModelInit(t *testing.T) *modelInit {
	path, model := filepath.Join(t.TempDir(), "s"), new(modelInit)
	if err := machine.Serve(path, model); err != nil {
		t.Fatal(err)
	}
	t.Setenv(machine.SocketVariable, path)
	return model
}

func TestABoxIsSetUpWithAStaticAddressAndAProbedPort(t *testing.T) {
	model := startModelInit(t)
	line, port := serialtest.NewLine(t)
	box := boxtest.Serve(t, boxtest.NewData(t))
	console := onTerminal(t, boxtest.Command(t, "console", "--data", box.Data))
	console.Answer("name [admin]: ", "")
	console.NewPassword(adminPassword)
	console.Answer("[dhcp]: ", "192.0.2.10")
	console.Answer("Gateway [none]: ", "")
	console.Wait("with its prefix")
	console.Answer("[dhcp]: ", "192.0.2.10/24")
	console.Answer("Gateway [none]: ", "192.0.2.1")
	console.Answer("Name servers [none]: ", "192.0.2.2, 192.0.2.3")
	console.Answer("NTP servers [none]: ", "time.example")
	console.Answer("Input [none]: ", port)
	seed := uint64(0)
	boxtest.Eventually(t, "the probe", func() bool {
		seed++
		if _, err := line.Write(feedtest.DAMSNT(feedtest.Messages(seed, 1))[0]); err != nil {
			t.Fatal(err)
		}
		return strings.Contains(console.Shown(), expect.Prompt)
	})
	console.Wait(expect.Prompt)
	console.Want("input", `damsnt\+serial://`+port)

	want := machine.Settings{
		Name: box.Status().Name, Address: netip.MustParsePrefix("192.0.2.10/24"), Gateway: netip.MustParseAddr("192.0.2.1"),
		DNS: []netip.Addr{netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("192.0.2.3")}, TimeServers: []string{"time.example"},
	}
	if got := *model.settings.Load(); !reflect.DeepEqual(got, want) {
		t.Errorf("init was given %+v; want %+v", got, want)
	}
	wantOneScreen(t, "help", expect.Prompt+"help\n"+console.Run("help"))
}

func TestTheSenderOfAnUpdateHearsWhyItIsRefused(t *testing.T) {
	startModelInit(t)
	box, owner := serveSSH(t)
	owner.Run(box.Address("ssh"), strings.NewReader(strings.Repeat("x", 8<<20)), "update").Want(t, 1, "refused unread")
}
