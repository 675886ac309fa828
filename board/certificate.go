package board

import (
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"downlink/board/config"
	"downlink/dds/core/listener"
)

// certificate is what every protocol presents for TLS. A new one takes effect at
// the next handshake.
type certificate struct {
	box     *Box
	current atomic.Pointer[tls.Certificate]
}

func (c *certificate) configure(settings *config.Config) error {
	if settings.TLS.Certificate != "" {
		supplied, err := listener.LoadCertificate(settings.TLS.Certificate, settings.TLS.Key)
		if err != nil {
			return fmt.Errorf("tls: %w", err)
		}
		c.current.Store(&supplied)
		return nil
	}
	own, err := listener.OwnCertificate(c.box.site.Dir, settings.Name)
	if err != nil {
		// A full or read-only card must not stop the box from serving what it holds.
		c.box.log.Error("TLS will not work", "error", err)
		return nil
	}
	c.current.Store(&own)
	return nil
}

func (*certificate) stop() {}

func (c *certificate) config() *tls.Config {
	settings := listener.TLSConfig(tls.Certificate{})
	settings.Certificates = nil
	settings.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if current := c.current.Load(); current != nil {
			return current, nil
		}
		return nil, errors.New("the box has no certificate")
	}
	return settings
}
