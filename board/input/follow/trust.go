package follow

import (
	"downlink/dds/client"
	"downlink/dds/core/listener"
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
	var err error
	config.TLS, err = listener.Trust(f.trustFile, address)
	return config, err
}
