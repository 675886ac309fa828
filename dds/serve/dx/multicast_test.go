package dx

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"downlink/archive/dcp/dcptest"
	st "downlink/dds/serve/internal/servertest"
)

const insideNamespace = "DOWNLINK_TEST_IN_NAMESPACE"

// TestMulticast runs itself again in a new network namespace, from which no datagram can leave.
func TestMulticast(t *testing.T) {
	ip := dcptest.Program(t, "ip")
	if os.Getenv(insideNamespace) == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestMulticast$", "-test.timeout=1m")
		child.Env = append(os.Environ(), insideNamespace+"=1")
		child.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		}
		output, err := child.CombinedOutput()
		if _, ran := errors.AsType[*exec.ExitError](err); ran {
			t.Fatalf("%s", output)
		} else if err != nil {
			dcptest.Missing(t, "a network namespace: "+err.Error())
		}
		return
	}

	interfaces, err := net.Interfaces()
	st.Check(t, err)
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			t.Fatalf("%s is up, so this is not a new namespace", i.Name)
		}
	}
	// The nodes start before their interface is up, as they may on a box.
	group := Multicast(netip.MustParseAddrPort("239.255.73.1:7300"), "lo")
	a := start(t, Config{Callsign: "A", Links: []Link{group}})
	b := start(t, Config{Callsign: "B", Links: []Link{group}})
	c := start(t, Config{Callsign: "C", Links: []Link{group}})
	setUp := exec.CommandContext(t.Context(), ip, "-batch", "-")
	setUp.Stdin = strings.NewReader("address add 10.73.0.1/32 dev lo\nlink set lo up multicast on\n")
	st.Check(t, setUp.Run())
	awaitHeard(t, a, "BC")
	awaitHeard(t, b, "AC")
	awaitHeard(t, c, "AB")
	a.Close()
	if sent, made := a.sent.Load(), a.stamp.count; sent > made {
		t.Errorf("A made %d sentences and sent %d, so it repeated the group to itself", made, sent)
	}
}
