package console

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"downlink/board/admin"
	"downlink/board/config"
	"downlink/board/system/machine"
	"downlink/dds/core/health"
	"downlink/dds/core/setting"
)

var networkVerbs = []verb{
	{name: "network", help: "show the interfaces, the box's names and its tunnel", run: (*session).showNetwork, boxOnly: true},
	{name: "network dhcp", help: "get an address by DHCP", run: (*session).useDHCP, boxOnly: true},
	{name: "network static", args: "ADDRESS/PREFIX [GATEWAY]", help: "use a fixed address", run: (*session).useStatic, boxOnly: true},
	{name: "network dns", args: "SERVER...", help: "set the name servers; \"none\" leaves them to DHCP", run: setList("system.network.dns"), boxOnly: true},
	{name: "network tunnel", args: "ADDRESS/PREFIX|off [PEER-KEY] [HOST:PORT]", help: "join a WireGuard network", run: (*session).setTunnel, boxOnly: true},
	{name: "network confirm", help: "keep a change that was made from afar", run: call(admin.ConfirmNetwork), boxOnly: true},
}

var timeVerbs = []verb{
	{name: "time", help: "show the clock, and where its time came from", run: (*session).showTime},
	{name: "time ntp", args: "SERVER...", help: "set the NTP servers; \"none\" leaves them to DHCP", run: setList("system.time.servers"), boxOnly: true},
	{name: "time set", args: "YYYY-MM-DD HH:MM:SS", help: "set the clock, in UTC", run: (*session).setTime, boxOnly: true},
}

// field shows a labelled line, unless there is nothing to say.
func (s *session) field(label, value string) {
	if value != "" {
		fmt.Fprintf(s.out, "%-13s %s\n", label, value)
	}
}

func listed[T any](items []T) string { return cmp.Or(strings.Trim(fmt.Sprint(items), "[]"), none) }

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func (s *session) showNetwork(ctx context.Context, _ []string) error {
	state, err := s.machine.State(ctx)
	if err != nil {
		return err
	}
	for _, n := range append([]machine.Network{state.Network}, state.Adapters...) {
		if n.Interface != "" {
			s.field("interface", n.Interface+", "+n.MAC+", "+either(n.Carrier, "link up", "no link"))
		}
		if n.LinkLocal.IsValid() {
			s.field("address", n.LinkLocal.String()+" (link-local, until DHCP answers)")
		} else {
			s.field("address", either(n.Address.IsValid(), n.Address.String(), none)+either(n.DHCP, " (DHCP)", " (static)"))
		}
		s.field("gateway", either(n.Gateway.IsValid(), n.Gateway.String(), none))
		s.field("name servers", listed(n.DNS))
		s.field("search", strings.Join(n.Search, " "))
		s.field("problem", n.Problem)
		fmt.Fprintln(s.out)
	}
	s.field("names", strings.Join(state.Names, " "))
	t := state.Tunnel
	if t.Address.IsValid() {
		s.field("tunnel", t.Address.String()+", "+either(t.IsUp(), "up, to "+t.Endpoint, "no answer from the peer"))
	}
	s.field("tunnel key", t.PublicKey)
	s.field("problem", t.Problem)
	return nil
}

func (s *session) setTunnel(ctx context.Context, args []string) error {
	const table = "system.wireguard"
	if setting.SaysOff([]byte(args[0])) {
		return s.change(ctx, config.Edit{Key: table})
	}
	endpoint := config.Edit{Key: table + ".endpoint"}
	if args[2] != "" {
		endpoint = config.Set(endpoint.Key, args[2])
	}
	return s.change(ctx, config.Set(table+".address", args[0]), config.Set(table+".peer", args[1]), endpoint)
}

func (s *session) useDHCP(ctx context.Context, _ []string) error {
	return s.change(ctx, config.Edit{Key: "system.network.address"}, config.Edit{Key: "system.network.gateway"})
}

func (s *session) useStatic(ctx context.Context, args []string) error {
	gateway := config.Edit{Key: "system.network.gateway"}
	if len(words(args[1])) > 0 {
		gateway = config.Set(gateway.Key, args[1])
	}
	return s.change(ctx, config.Set("system.network.address", args[0]), gateway)
}

func (s *session) showTime(ctx context.Context, _ []string) error {
	now := time.Now().UTC()
	s.field("time", now.Format(time.DateTime)+" UTC")
	if !machine.IsFlashed() {
		return nil
	}
	state, err := s.machine.State(ctx)
	if err != nil {
		return err
	}
	s.field("from", state.Clock.Source+", "+health.Age(state.Clock.Set, now)+" ago")
	s.field("NTP servers", listed(state.Clock.Servers))
	s.field("warning", either(state.Clock.Trusted, state.Clock.Doubt, "no source vouches for this time; give it an NTP server, or use \"time set\""))
	s.field("problem", state.Clock.Problem)
	return nil
}

func (s *session) setTime(ctx context.Context, args []string) error {
	now, err := time.Parse(time.DateTime, args[0]+" "+args[1])
	if err != nil {
		return fmt.Errorf("%.40q is not a date and time such as 2030-01-31 23:59:00", args[0]+" "+args[1])
	}
	return s.site.SetClock(ctx, now)
}

func (s *session) system(ctx context.Context, _ []string) error {
	state, err := s.machine.State(ctx)
	if err != nil {
		return err
	}
	s.field("board", state.Board)
	for _, slot := range state.Slots {
		s.field("slot "+slot.Name, strings.TrimPrefix(slot.Version+", "+slot.State, ", "))
	}
	s.field("service", fmt.Sprintf("restarted %d times since boot", state.Restarts))
	s.field("watchdog", either(state.Watchdog, "armed", none))
	s.field("memory", fmt.Sprintf("%v free of %v", setting.Size(state.MemoryFree), setting.Size(state.Memory)))
	s.field("temperature", either(state.Celsius == 0, "", machine.Degrees(state.Celsius)))
	card := state.Card
	s.field("card", fmt.Sprintf("%s, %v free of %v", card.Device, setting.Size(card.Free), setting.Size(card.DataSize)))
	s.field("written", fmt.Sprintf("%d KiB in %d flushes since boot", card.Written>>10, card.Flushes))
	s.field("devices", listed(state.Devices))
	return nil
}

func (s *session) update(ctx context.Context, args []string) error {
	file := s.pipes.In
	if args[0] != "" {
		f, err := os.OpenInRoot(machine.BootFolder, args[0])
		if err != nil {
			return fmt.Errorf("on the boot partition: %w", err)
		}
		defer f.Close()
		file = f
	} else if err := s.needPipes("update < downlink.update"); err != nil {
		return err
	}
	version, err := s.site.Install(ctx, file)
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "Installed %s. If it does not come up healthy, the box will roll back.\n", version)
	return reboot(s, ctx, nil)
}

// act makes the body of a verb that says what will happen, and has init do it.
func act(action machine.Action, warning string) body {
	return func(s *session, ctx context.Context, _ []string) error {
		fmt.Fprintln(s.out, warning)
		return s.site.Do(ctx, action)
	}
}

var reboot = act(machine.Reboot, "Rebooting.")
