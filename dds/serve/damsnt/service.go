package damsnt

import (
	"log/slog"

	"downlink/archive"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// Settings are the keys of [server.damsnt].
type Settings struct{ setting.Access }

// A Host is what the server needs of the box.
type Host interface {
	Archive() *archive.Archive
	Log() *slog.Logger
}

// Descriptor describes the server.
func Descriptor[H Host]() service.Descriptor[H] {
	info := service.Info{Name: Protocol, Table: "server.damsnt", Ports: []service.PortInfo{
		{Key: Protocol, Serves: "the merged feed as DAMS-NT", Usual: "17010"},
	}}
	return service.Describe(info, Settings{}, func(host H) (service.Service[Settings], error) {
		server := &Server{Archive: host.Archive(), Log: host.Log()}
		return service.Func[Settings](func(box service.Setup, own Settings) error {
			box.Serve(service.Handler{Policy: box.Policy(own.Access, ListenerPolicy()), Conn: server.Handle})
			return nil
		}), nil
	})
}
