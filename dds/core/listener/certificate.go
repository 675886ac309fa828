package listener

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"time"
	"unicode/utf8"

	"downlink/archive/disk"
)

// TLSConfig returns the settings with which every protocol presents cert.
func TLSConfig(cert tls.Certificate) *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12}
}

// LoadCertificate reads a certificate chain and its key, which the operator supplied as PEM files.
func LoadCertificate(certFile, keyFile string) (tls.Certificate, error) {
	cert, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return cert, fmt.Errorf("load TLS certificate %s with key %s: %w", certFile, keyFile, err)
	}
	return cert, nil
}

type keyPair struct {
	Certificate string `json:"certificate"` // PEM
	Key         string `json:"key"`         // PEM
}

// OwnCertificate returns the box's self-signed certificate. The first call makes it, for loopback
// and the given host names and addresses, and leaves a copy for clients in dir as certificate.pem.
func OwnCertificate(dir disk.Dir, hosts ...string) (tls.Certificate, error) {
	file := disk.State[keyPair]{Dir: dir, Name: "tls.json", Format: 1, Check: func(pair keyPair) error {
		_, err := pair.parse()
		return err
	}}
	pair, err := file.Load()
	if err == nil && pair == (keyPair{}) {
		pair, err = selfSign(hosts)
		if err == nil {
			err = dir.WriteFile("certificate.pem", []byte(pair.Certificate))
		}
		if err == nil {
			err = file.Save(pair)
		}
	}
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("TLS certificate: %w", err)
	}
	return pair.parse()
}

func (p keyPair) parse() (tls.Certificate, error) {
	return tls.X509KeyPair([]byte(p.Certificate), []byte(p.Key))
}

func selfSign(hosts []string) (keyPair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return keyPair{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Downlink"},
		// A board may not know the date at its first start, and nobody will be there to renew.
		NotBefore:   time.Unix(0, 0),
		NotAfter:    time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range append([]string{"localhost", "127.0.0.1", "::1"}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if ascii := len(host) == utf8.RuneCountInString(host); ascii && host != "" {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return keyPair{}, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	return keyPair{
		Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		Key:         string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
	}, err
}
