package main

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"

	"downlink/archive/disk"
)

// signingKey reads the key at path. With no path it uses the builder's own, which
// is made on first use and kept out of the source tree.
func signingKey(path string) (ed25519.PrivateKey, error) {
	if path == "" {
		settings, err := os.UserConfigDir()
		if err != nil {
			return nil, err
		}
		path = filepath.Join(settings, "downlink", "update-key.pem")
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return newKey(path)
		}
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("signing key: %w", err)
	}
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("signing key %s: not an Ed25519 key in PEM, as \"openssl genpkey -algorithm ed25519\" makes", path)
}

func newKey(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	if err := disk.At(filepath.Dir(path)).WriteFile(filepath.Base(path), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})); err != nil {
		return nil, err
	}
	log.Printf("made the signing key %s; back it up, since boxes take no update without it", path)
	return key, nil
}
