package console

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/crypto/ssh"

	"downlink/board/admin/hostkey"
	"downlink/board/config"
	"downlink/board/config/tomledit"
)

var sshVerbs = []verb{
	{name: "ssh", help: "list the keys, and show the box's own fingerprint", run: (*session).listKeys},
	{name: "ssh add", args: "KEY...", help: "let in the holder of a key, given as the line of its .pub file", run: (*session).addKey, traits: audited},
	{name: "ssh remove", args: "KEY...", help: "remove a key, by its name or fingerprint, and end its sessions", run: (*session).removeKey, traits: audited},
}

func (s *session) listKeys(ctx context.Context, _ []string) error {
	c, err := s.settings(ctx)
	if err != nil {
		return err
	}
	if len(c.System.SSH.Keys) == 0 {
		fmt.Fprintln(s.out, "SSH is off until a key is added.")
		return nil
	}
	for _, key := range c.System.SSH.Keys {
		fmt.Fprintln(s.out, ssh.FingerprintSHA256(key.Key), key.Comment)
	}
	if fingerprint, err := hostkey.Fingerprint(s.Data); err == nil { // the service makes the key when it starts
		fmt.Fprintln(s.out, "The box's own key is", fingerprint)
	}
	return nil
}

func (s *session) setKeys(ctx context.Context, keys []config.SSHKey) error {
	lines := make([]string, len(keys))
	for i, key := range keys {
		lines[i] = key.String()
	}
	return s.change(ctx, edit{"system.ssh.keys", tomledit.List(lines)})
}

func (s *session) addKey(ctx context.Context, args []string) error {
	var added config.SSHKey
	if err := added.UnmarshalText([]byte(args[0])); err != nil {
		return err
	}
	c, err := s.settings(ctx)
	if err != nil {
		return err
	}
	return s.setKeys(ctx, append(slices.DeleteFunc(c.System.SSH.Keys, keyNamed(ssh.FingerprintSHA256(added.Key))), added))
}

func (s *session) removeKey(ctx context.Context, args []string) error {
	c, err := s.settings(ctx)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(c.System.SSH.Keys, keyNamed(args[0])) {
		return fmt.Errorf("no key has the name or fingerprint %.80q", args[0])
	}
	return s.setKeys(ctx, slices.DeleteFunc(c.System.SSH.Keys, keyNamed(args[0])))
}

func keyNamed(name string) func(config.SSHKey) bool {
	return func(key config.SSHKey) bool { return key.Comment == name || ssh.FingerprintSHA256(key.Key) == name }
}
