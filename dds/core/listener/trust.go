package listener

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
)

// Trust returns the TLS settings for dialling an address. file has the PEM certificates to trust,
// or is empty for the system's.
func Trust(file, address string) (*tls.Config, error) {
	if file == "" {
		return new(tls.Config), nil
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	trusted := x509.NewCertPool()
	if !trusted.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	host := (&url.URL{Host: address}).Hostname()
	return &tls.Config{
		InsecureSkipVerify: true, // in favour of verify
		VerifyConnection:   func(state tls.ConnectionState) error { return verify(state.PeerCertificates, trusted, host) },
	}, nil
}

// verify makes the usual checks, but takes a certificate that is itself trusted under any name:
// a box makes its own before it knows by what address others will call it.
func verify(presented []*x509.Certificate, trusted *x509.CertPool, host string) error {
	options := x509.VerifyOptions{Roots: trusted, Intermediates: x509.NewCertPool()}
	for _, cert := range presented[1:] {
		options.Intermediates.AddCert(cert)
	}
	chains, err := presented[0].Verify(options)
	if err != nil || len(chains[0]) == 1 {
		return err
	}
	return presented[0].VerifyHostname(host)
}
