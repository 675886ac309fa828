package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/url"
	"os"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
)

// replyTimeout is how long the broker may take over any one thing.
const replyTimeout = 15 * time.Second

// connect leaves reconnecting to the caller, so that the library never sends from a store of its own.
func (s *Settings) connect(ctx context.Context, lost func(error)) (paho.Client, error) {
	const version311 = 4
	options := paho.NewClientOptions().AddBroker(s.Broker).SetClientID(s.ClientID).SetProtocolVersion(version311).
		SetUsername(s.User).SetPassword(s.Password.Reveal()).
		SetAutoReconnect(false).SetConnectTimeout(replyTimeout).SetWriteTimeout(replyTimeout).
		SetConnectionLostHandler(func(_ paho.Client, err error) { lost(fmt.Errorf("the connection to the broker was lost: %w", err)) }).
		SetCustomOpenConnectionFn(func(broker *url.URL, _ paho.ClientOptions) (net.Conn, error) { return s.dial(ctx, broker) })
	client := paho.NewClient(options)
	connected := client.Connect()
	connected.Wait() // the timeouts and ctx bound it
	return client, connected.Error()
}

// dial goes to the broker alone, where the library would follow a proxy in the
// environment. The connection is closed when ctx ends.
func (s *Settings) dial(ctx context.Context, broker *url.URL) (net.Conn, error) {
	plain := &net.Dialer{Timeout: replyTimeout}
	dial := plain.DialContext
	if broker.Scheme == "mqtts" {
		trust, err := s.trust()
		if err != nil {
			return nil, err
		}
		dial = (&tls.Dialer{NetDialer: plain, Config: &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: trust}}).DialContext
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(broker.Hostname(), cmp.Or(broker.Port(), usualPorts[broker.Scheme])))
	if err == nil {
		context.AfterFunc(ctx, func() { conn.Close() })
	}
	return conn, err
}

// trust returns nil for the system's certificates.
func (s *Settings) trust() (*x509.CertPool, error) {
	if s.CA == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(s.CA)
	if err != nil {
		return nil, fmt.Errorf("mqtt.ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("mqtt.ca: %s holds no PEM certificate", s.CA)
	}
	return pool, nil
}
