// Package certificate holds what every protocol presents for TLS.
package certificate

import (
	"crypto/tls"
	"errors"
	"sync/atomic"

	"downlink/archive/disk"
	"downlink/dds/core/listener"
	"downlink/dds/core/service"
)

// Settings name a certificate to use in place of the box's own.
type Settings struct {
	Certificate string `toml:"certificate"`
	Key         string `toml:"key"`
}

// Check implements service.Settings.
func (s Settings) Check() error {
	if (s.Certificate == "") != (s.Key == "") {
		return errors.New("tls: certificate and key go together")
	}
	return nil
}

// A Holder has the certificate in force. A new one takes effect at the next handshake.
type Holder struct {
	current atomic.Pointer[tls.Certificate]
}

// Config returns the settings for a server.
func (h *Holder) Config() *tls.Config {
	settings := listener.TLSConfig(tls.Certificate{})
	settings.Certificates = nil
	settings.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if current := h.current.Load(); current != nil {
			return current, nil
		}
		return nil, errors.New("the box has no certificate")
	}
	return settings
}

// A Host is a box with a Holder.
type Host interface {
	Certificate() *Holder
	Data() disk.Dir
}

// Descriptor describes the service that loads the certificate.
func Descriptor[H Host]() service.Descriptor[H] {
	return service.Describe(service.Info{Name: "tls", Table: "tls"}, Settings{}, func(host H) (service.Service[Settings], error) {
		return service.Func[Settings](func(box service.Setup, own Settings) (err error) {
			var loaded tls.Certificate
			if own.Certificate != "" {
				loaded, err = listener.LoadCertificate(own.Certificate, own.Key)
			} else {
				loaded, err = listener.OwnCertificate(host.Data(), box.Name)
			}
			if err == nil {
				host.Certificate().current.Store(&loaded)
			}
			return err
		}), nil
	})
}
