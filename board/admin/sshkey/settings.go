package sshkey

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"

	"downlink/dds/core/setting"
)

const maxKeys = 100

// Settings offer the console to the holders of Keys. With no key, SSH is off.
type Settings struct {
	Keys   setting.List[Key] `toml:"keys"`
	Listen setting.Address   `toml:"listen"`
	Allow  setting.AllowList `toml:"allow"`
}

// Check implements service.Settings.
func (s Settings) Check() error {
	if len(s.Keys) > maxKeys {
		return fmt.Errorf("system.ssh.keys: is over the limit of %d", maxKeys)
	}
	return nil
}

// Address implements service.Addresser.
func (s Settings) Address() setting.Address {
	if len(s.Keys) == 0 {
		return ""
	}
	return s.Listen
}

// A Key is a public key, written as in an OpenSSH .pub file.
type Key struct {
	Key     ssh.PublicKey
	Comment string
}

// UnmarshalText implements encoding.TextUnmarshaler. Its errors do not quote the
// text, which may be a private key pasted by mistake.
func (k *Key) UnmarshalText(text []byte) error {
	key, comment, options, rest, err := ssh.ParseAuthorizedKey(text)
	if err != nil || len(rest) > 0 {
		return errors.New("an SSH key must be the one line of a .pub file, such as ssh-ed25519 AAAA... name")
	}
	if _, isCertificate := key.(*ssh.Certificate); isCertificate || len(options) > 0 {
		return errors.New("an SSH key cannot have options or be a certificate, since their limits would not be enforced")
	}
	*k = Key{key, comment}
	return nil
}

func (k Key) String() string {
	return strings.TrimSpace(strings.TrimSpace(string(ssh.MarshalAuthorizedKey(k.Key))) + " " + k.Comment)
}

// Fingerprint returns the key as OpenSSH shows it.
func (k Key) Fingerprint() string { return ssh.FingerprintSHA256(k.Key) }
