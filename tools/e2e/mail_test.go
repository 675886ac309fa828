package e2e

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"downlink/archive/disk"
	"downlink/dds/core/listener"
	"downlink/tools/e2e/boxtest"
)

// A mailSession takes mail only after a log-in.
type mailSession struct {
	inbox    *boxtest.Buffer
	loggedIn bool
}

func (*mailSession) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		s.loggedIn = user == "box" && password == rightsPassword
		if !s.loggedIn {
			return errors.New("wrong password")
		}
		return nil
	}), nil
}

func (s *mailSession) Mail(string, *smtp.MailOptions) error {
	if !s.loggedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (*mailSession) Rcpt(string, *smtp.RcptOptions) error { return nil }
func (*mailSession) Reset()                               {}
func (*mailSession) Logout() error                        { return nil }

func (s *mailSession) Data(r io.Reader) error {
	_, err := io.Copy(s.inbox, r)
	return err
}

func serveMail(t *testing.T, scheme string) (url, trust string, inbox *boxtest.Buffer) {
	dir, inbox := disk.At(t.TempDir()), new(boxtest.Buffer)
	certificate, errCertificate := listener.OwnCertificate(dir, "127.0.0.1")
	port, errPort := net.Listen("tcp", "127.0.0.1:0")
	if err := errors.Join(errCertificate, errPort); err != nil {
		t.Fatal(err)
	}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &mailSession{inbox: inbox}, nil }))
	server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{certificate}}
	if scheme == "smtps" {
		port = tls.NewListener(port, server.TLSConfig)
	}
	go func() { _ = server.Serve(port) }() // until Close
	t.Cleanup(func() { server.Close() })
	return fmt.Sprintf("%s://%s", scheme, port.Addr()), dir.Join("certificate.pem"), inbox
}

func TestNoticesByMail(t *testing.T) {
	for _, scheme := range []string{"smtp", "smtps"} {
		t.Run(scheme, func(t *testing.T) {
			url, trust, inbox := serveMail(t, scheme)
			data := boxtest.NewData(t)
			notice := func(input string, args ...string) string {
				result := boxtest.Try(t, input+"\n", append([]string{"notice", args[0], "--data", data}, args[1:]...)...)
				return string(result.Stdout) + result.Stderr
			}
			notice("wrong", "setup", "smtp="+url, "from=box@example.org", "user=box")
			notice("", "set", "duty", "email=duty@example.org")
			mustHold(t, "the test without trust", notice("", "test"), "certificate")
			notice("", "setup", "ca="+trust)
			mustHold(t, "the test with a wrong password", notice("", "test"), "wrong password")
			notice(rightsPassword, "setup", "user=box")
			mustHold(t, "the test", notice("", "test"), "duty@example.org took the notice")

			boxtest.Serve(t, data, "--input", "damsnt+listen://127.0.0.1:0?name=dish&silence=1s")
			boxtest.Eventually(t, "the alarm", func() bool { return strings.Contains(inbox.String(), "ALARM: dish") })
			mustHold(t, "the mail", inbox.String(), "To: <duty@example.org>", "Nothing is wrong")
		})
	}
}
