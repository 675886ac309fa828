package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"downlink/dds/accounts"
)

type userKey struct{}

// userOf returns who logged in, or the zero user for one on the allow list.
func userOf(r *http.Request) accounts.User {
	user, _ := r.Context().Value(userKey{}).(accounts.User)
	return user
}

// guard lets in the allow list and DDS users with their passwords.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		user, err := s.logIn(r)
		if err != nil {
			header.Set("WWW-Authenticate", `Basic realm="Downlink", charset="UTF-8"`)
			s.fail(w, r, err)
			return
		}
		conn := connOf(r)
		conn.Greeted(user.Name)
		conn.SetProgram(r.UserAgent())
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user)))
	})
}

func (s *Server) logIn(r *http.Request) (accounts.User, error) {
	from := connOf(r).RemoteIP()
	name, password, given := r.BasicAuth()
	if !given {
		if s.allowed.Load().Allows(from) {
			return accounts.User{}, nil
		}
		return accounts.User{}, refusal{http.StatusUnauthorized, fmt.Errorf("%v is not on the allow list: log in as a DDS user", from)}
	}
	user, err := s.Accounts.CheckPassword(r.Context(), from, name, password)
	switch {
	case errors.Is(err, accounts.ErrTooManyFailures):
		return user, refusal{http.StatusTooManyRequests, err}
	case err != nil:
		return user, refusal{http.StatusUnauthorized, err}
	case user.NoDDS:
		return user, refusal{http.StatusForbidden, errors.New("this user lacks the role dds")}
	}
	return user, nil
}

// hold counts a request for messages against its user's limit on connections.
func (s *Server) hold(r *http.Request) (release func(), err error) {
	user := userOf(r)
	if user.Name == "" {
		return func() {}, nil
	}
	if release, err = s.Accounts.Connect(user); err != nil {
		return nil, refusal{http.StatusTooManyRequests, err}
	}
	return release, nil
}

// stillAllowed reports whether the user of a long request has kept the right to it.
func (s *Server) stillAllowed(r *http.Request) bool {
	name := userOf(r).Name
	user, exists := s.Accounts.Get(name)
	return name == "" || exists && !user.Suspended
}
