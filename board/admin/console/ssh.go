package console

import (
	"context"
	"fmt"

	"downlink/board/admin"
	"downlink/board/admin/sshkey"
)

var sshVerbs = []verb{
	{name: "ssh", help: "list the keys, and show the box's own fingerprint", run: (*session).listKeys},
	{name: "ssh add", args: "KEY...", help: "let in the holder of a key, given as the line of its .pub file", run: passTo(admin.AddSSHKey)},
	{name: "ssh remove", args: "KEY...", help: "remove a key, by its name or fingerprint, and end its sessions", run: passTo(admin.RemoveSSHKey)},
}

func (s *session) listKeys(ctx context.Context, _ []string) error {
	shown, err := s.site.Config(ctx)
	if err != nil {
		return err
	}
	if len(shown.SSHKeys) == 0 {
		fmt.Fprintln(s.out, "SSH is off until a key is added.")
		return nil
	}
	for _, line := range shown.SSHKeys {
		var key sshkey.Key
		if err := key.UnmarshalText([]byte(line)); err != nil {
			return err
		}
		fmt.Fprintln(s.out, key.Fingerprint(), key.Comment)
	}
	if fingerprint, err := sshkey.Fingerprint(s.Site.Data); err == nil { // the service makes the key when it starts
		fmt.Fprintln(s.out, "The box's own key is", fingerprint)
	}
	return nil
}
