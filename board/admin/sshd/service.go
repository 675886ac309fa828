package sshd

import (
	"downlink/archive/disk"
	"downlink/board/admin"
	"downlink/board/admin/audit"
	"downlink/board/admin/console"
	"downlink/board/admin/sshkey"
	"downlink/board/system/machine"
	"downlink/dds/core/service"
)

// A Host is what the server needs of the box.
type Host interface {
	Data() disk.Dir
	Site() admin.Site
	Trail() *audit.Trail
}

// Descriptor describes the server.
func Descriptor[H Host]() service.Descriptor[H] {
	info := service.Info{Name: Protocol, Table: "system.ssh", Ports: []service.PortInfo{{Key: Protocol, ForOperator: true}}}
	// Any other host has an SSH server of its own on port 22.
	defaults := sshkey.Settings{Listen: ":16022"}
	if machine.IsFlashed() {
		defaults.Listen = ":22"
	}
	return service.Describe(info, defaults, func(host H) (service.Service[sshkey.Settings], error) {
		server := New(console.Console{Site: host.Site()}, host.Trail())
		return service.Func[sshkey.Settings](func(box service.Setup, own sshkey.Settings) error {
			if len(box.Ports) == 0 {
				return nil
			}
			hostKey, err := sshkey.Own(host.Data())
			if err != nil {
				return err
			}
			server.SetKeys(hostKey, own.Keys)
			box.Serve(service.Handler{Policy: policyOf(own), Conn: server.Handle})
			return nil
		}), nil
	})
}
