package dds

import (
	"fmt"
	"strings"
	"time"

	"downlink/dds/core/budget"
	"downlink/dds/site/accounts"
	"downlink/dds/wire"
)

// unstatedVersion is what a client that names no version is taken to speak.
const unstatedVersion = 7

// hello serves "name [version]".
func (s *session) hello(request []byte) ([]byte, error) {
	words, err := s.helloWords(request, 1)
	if err != nil {
		return nil, err
	}
	user, err := s.Accounts.CheckName(s.ctx, s.conn.RemoteIP(), words[0])
	if err == nil {
		err = s.logIn(user, words[1:], nil)
	}
	return fmt.Appendf(nil, "%s %d", words[0], wire.Version), s.refuseLogin(words[0], err)
}

// authHello serves "name time authenticator [version]".
func (s *session) authHello(request []byte) ([]byte, error) {
	words, err := s.helloWords(request, 3)
	if err != nil {
		return nil, err
	}
	proof := accounts.Proof{Name: words[0], Authenticator: strings.ToUpper(words[2])}
	proof.Time, err = time.Parse(wire.TimeLayout, words[1])
	if err != nil {
		return nil, fatal{wire.Errorf(wire.CodeAuthFailed, "the time in the hello is not YYDDDHHMMSS")}
	}
	if s.policy().RequireSHA256 && wire.HashOf(proof.Authenticator) != wire.SHA256 {
		return nil, wire.Errorf(wire.CodeNeedSHA256, "Server requires SHA-256.")
	}
	user, err := s.Accounts.CheckProof(s.ctx, s.conn.RemoteIP(), proof, s.Now())
	if err == nil {
		err = s.logIn(user, words[3:], new(user.Secret.SessionKey(proof.Authenticator, proof.Time)))
	}
	return fmt.Appendf(nil, "%s %s %d", words[0], words[1], wire.Version), s.refuseLogin(words[0], err)
}

func (s *session) helloWords(request []byte, least int) ([]string, error) {
	if s.policy().RequireTLS && !s.conn.Secure() {
		return nil, fatal{errNeedsTLS}
	}
	if len(request) > budget.Small {
		return nil, fatal{wire.Errorf(wire.CodeAuthFailed, "a hello has at most %d bytes", budget.Small)}
	}
	words := strings.Fields(strings.TrimRight(string(request), "\x00"))
	if len(words) < least {
		return nil, fatal{wire.Errorf(wire.CodeAuthFailed, "the hello is incomplete")}
	}
	return words, nil
}

func (s *session) logIn(user accounts.User, version []string, key *wire.SessionKey) error {
	if user.NoDDS {
		return errNoRole
	}
	s.logOut()
	login, err := s.Accounts.Connect(user, s.conn.RemoteIP())
	if err != nil {
		return err
	}
	s.user, s.key, s.login, s.version = user, key, login, unstatedVersion
	if len(version) > 0 {
		_, _ = fmt.Sscanf(version[0], "%d", &s.version) // other characters may follow the digits
	}
	s.conn.Greeted(user.Name)
	s.log = s.Log.With("client", s.conn.RemoteAddr(), "user", user.Name)
	s.log.Debug("DDS client logged in", "version", s.version, "tls", s.conn.Secure())
	return nil
}

func (s *session) logOut() {
	s.login.Close()
	s.memory.Release()
	s.endSearch()
	s.user, s.key, s.login = accounts.User{}, nil, nil
}

// refuseLogin makes any failure to log in the end of the connection.
func (s *session) refuseLogin(name string, err error) error {
	if err == nil {
		return nil
	}
	if _, known := s.Accounts.Get(name); !known {
		name = "(unknown)" // it may be a password typed in the wrong field
	}
	s.logRefusal.Do(func() { s.Log.Warn("DDS log-in refused", "client", s.conn.RemoteAddr(), "user", name, "error", err) })
	return fatal{replyFor(err, wire.CodeAuthFailed)}
}

func (s *session) startTLS([]byte) ([]byte, error) {
	if s.TLS == nil || s.conn.Secure() {
		return []byte("not supported"), nil
	}
	s.afterReply = func() error { return s.conn.StartTLS(s.ctx, s.TLS) }
	return []byte(wire.Proceed), nil
}
