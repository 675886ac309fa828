package console

import (
	"context"
	"fmt"

	"downlink/board/admin"
	"downlink/hw/serial"
)

var inputVerbs = []verb{
	{name: "input", help: "list the inputs", run: (*session).listInputs},
	{name: "input add", args: "URL", help: "add one, such as damsnt+serial:///dev/ttyUSB0?baud=115200", run: passTo(admin.AddInput)},
	{name: "input remove", args: "NAME", help: "remove one", run: passTo(admin.RemoveInput), choices: (*session).inputNames},
}

func (s *session) listInputs(ctx context.Context, _ []string) error {
	shown, err := s.site.Config(ctx)
	if err != nil {
		return err
	}
	if len(shown.Inputs) == 0 {
		fmt.Fprintln(s.out, "The configuration has no inputs.")
	}
	for _, in := range shown.Inputs {
		fmt.Fprintf(s.out, "%s  %s\n", in.Name, in.URL)
	}
	if snapshot, err := admin.LiveStatus.Run(ctx, s.site, admin.None{}); err == nil {
		admin.WriteInputs(s.out, &snapshot)
	}
	return nil
}

func (s *session) inputNames(ctx context.Context) (names []string) {
	shown, _ := s.site.Config(ctx)
	for _, in := range shown.Inputs {
		names = append(names, in.Name)
	}
	return names
}

func (s *session) probe(ctx context.Context, args []string) error {
	if args[0] == "" {
		return admin.ListPorts(s.out)
	}
	url, err := admin.Probe(ctx, args[0], nil, s.out)
	return s.done(err, "To use it: input add %s", url)
}

func (s *session) portNames(context.Context) (names []string) {
	ports, _ := serial.List()
	for _, port := range ports {
		names = append(names, port.Path)
	}
	return names
}
