package board

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/crypto/ssh"

	"downlink/board/admin/audit"
	"downlink/board/admin/console"
	"downlink/board/admin/hostkey"
	"downlink/board/admin/sshd"
	"downlink/board/config"
	"downlink/board/system/machine"
)

// systemServices are those for upkeep: SSH and, on a flashed box, the link to init.
func systemServices(b *Box) []service {
	var services []service
	host := machine.Find()
	server := sshd.New(console.Console{Data: b.site.Dir.Path, Machine: host, Log: b.log}, b.log)
	// Any other host has an SSH server of its own on port 22.
	remote := &sshService{server: server, port: port{box: b, protocol: sshd.Protocol, serve: handle(server.Handle), unbudgeted: true}, fallback: ":16022"}
	if host != nil {
		remote.fallback = ":22"
		services = append(services, initLink{host})
	}
	return append(services, remote)
}

// auditService sends the audit log to the syslog server.
type auditService struct {
	log    *slog.Logger
	syslog *audit.Syslog
	server config.Syslog
	name   string
	task   task
}

// startAudit has the box's log feed the audit log from now on.
func startAudit(b *Box) *auditService {
	a := &auditService{log: b.log, syslog: audit.NewSyslog()}
	b.log = slog.New(slog.NewMultiHandler(b.log.Handler(), audit.NewRecorder(b.site.Dir, a.syslog, a.log)))
	b.site.Log = b.log
	return a
}

func (a *auditService) configure(c *config.Config) error {
	server, name := c.System.Syslog, c.Name
	if server == a.server && name == a.name {
		return nil
	}
	a.task.stop()
	a.server, a.name = server, name
	a.syslog.Enable(server.Address != "")
	if server.Address != "" {
		a.task.start(func(ctx context.Context) { a.syslog.Forward(ctx, server.Network, server.Address, name, a.log) })
	}
	return nil
}

func (a *auditService) stop() { a.task.stop() }

// sshService listens while the configuration has a key.
type sshService struct {
	server   *sshd.Server
	port     port
	fallback config.Address
	hostKey  ssh.Signer
}

func (s *sshService) configure(c *config.Config) (err error) {
	own, address := c.System.SSH, s.fallback
	if own.Listen != nil {
		address = *own.Listen
	}
	if len(own.Keys) == 0 || address == "" {
		s.port.stop()
		return nil
	}
	if s.hostKey == nil {
		if s.hostKey, err = hostkey.Own(s.port.box.site.Dir); err != nil {
			return err
		}
	}
	s.server.SetKeys(s.hostKey, own.Keys)
	return s.port.set(address, config.Port{Read: own.Allow, Write: config.AllowList{}}.Over(sshd.ListenerPolicy()))
}

func (s *sshService) stop() { s.port.stop() }

// initLink hands init its share of the configuration.
type initLink struct{ machine.Machine }

func (l initLink) configure(c *config.Config) error {
	network := c.System.Network
	settings := machine.Settings{Name: c.Name, Address: network.Address.Prefix, Gateway: network.Gateway, DNS: network.DNS}
	for _, server := range c.System.Time.Servers {
		settings.TimeServers = append(settings.TimeServers, string(server))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	if err := l.Configure(ctx, settings); err != nil {
		return fmt.Errorf("system: %w", err)
	}
	return nil
}

func (initLink) stop() {}
