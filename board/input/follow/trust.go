package follow

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"

	"downlink/dds/client"
)

type tlsMode string

const (
	tlsOff   tlsMode = "off"
	tlsStart tlsMode = "starttls"
)

func (f *follower) clientConfig(address string) (client.Config, error) {
	config := client.Config{User: f.user, Password: f.Password.Reveal(), StartTLS: f.tls == tlsStart}
	if f.tls == tlsOff {
		return config, nil
	}
	config.TLS = new(tls.Config)
	if f.trustFile == "" {
		return config, nil
	}
	text, err := os.ReadFile(f.trustFile)
	if err != nil {
		return config, err
	}
	trusted := x509.NewCertPool()
	if !trusted.AppendCertsFromPEM(text) {
		return config, fmt.Errorf("%s holds no PEM certificate", f.trustFile)
	}
	host, _, _ := net.SplitHostPort(address)
	config.TLS.InsecureSkipVerify = true // in favour of verify
	config.TLS.VerifyConnection = func(state tls.ConnectionState) error { return verify(state.PeerCertificates, trusted, host) }
	return config, nil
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
