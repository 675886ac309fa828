package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"downlink/dds/core/budget"
	"downlink/dds/site/accounts"
	"downlink/dds/site/criteria"
)

// A visit is what one request holds.
type visit struct {
	user   accounts.User        // as it was at the start; zero for one on the allow list
	sight  accounts.Sight       // the same
	login  *accounts.Connection // set while a user is being sent messages
	search *budget.Claim
}

type visitKey struct{}

func visitOf(r *http.Request) *visit {
	v, _ := r.Context().Value(visitKey{}).(*visit)
	return v
}

// userOf returns who logged in, or the zero user for one on the allow list.
func userOf(r *http.Request) *accounts.User { return &visitOf(r).user }

// guard lets in the allow list and DDS users with their passwords.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		conn := connOf(r)
		head, err := conn.receive(w, r)
		defer head.Release()
		if err != nil {
			header.Set("Connection", "close")
			s.fail(w, r, err)
			return
		}
		user, err := s.logIn(r)
		if err != nil {
			header.Set("WWW-Authenticate", `Basic realm="Downlink", charset="UTF-8"`)
			s.fail(w, r, err)
			return
		}
		conn.Greeted(user.Name)
		conn.SetProgram(r.UserAgent())
		v := &visit{user: user, sight: user.Sight(), search: budget.NewClaim(r.Context())}
		defer v.end()
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), visitKey{}, v)))
	})
}

func (v *visit) end() {
	v.login.Close()
	v.search.Release()
}

var errNoRole = refusal{http.StatusForbidden, errors.New("this user lacks the role dds")}

func (s *Server) logIn(r *http.Request) (accounts.User, error) {
	name, password, given := r.BasicAuth()
	if !given {
		return accounts.User{}, s.checkAddress(r)
	}
	user, err := s.Accounts.CheckPassword(r.Context(), connOf(r).RemoteIP(), name, password)
	switch {
	case err != nil:
		return user, refuseUser(err)
	case user.NoDDS:
		return user, errNoRole
	}
	return user, nil
}

func (s *Server) checkAddress(r *http.Request) error {
	if from := connOf(r).RemoteIP(); !s.allowed.Load().Allows(from) {
		return refusal{http.StatusUnauthorized, fmt.Errorf("%v is not on the allow list: log in as a DDS user", from)}
	}
	return nil
}

func refuseUser(err error) error {
	if errors.Is(err, accounts.ErrTooManyFailures) || errors.Is(err, accounts.ErrTooManyConnections) {
		return refusal{http.StatusTooManyRequests, err}
	}
	return refusal{http.StatusUnauthorized, err}
}

// hold counts a request for messages against its user's limit on connections, until it ends.
func (s *Server) hold(r *http.Request) (err error) {
	v := visitOf(r)
	if v.user.Name == "" {
		return nil
	}
	if v.login, err = s.Accounts.Connect(v.user, connOf(r).RemoteIP()); err != nil {
		return refuseUser(err)
	}
	return nil
}

// checkRights is asked before each delivery of a search whose request is held.
func (s *Server) checkRights(r *http.Request, q *search) error {
	v := visitOf(r)
	if v.login == nil {
		return s.checkAddress(r)
	}
	user, err := v.login.User()
	switch {
	case err != nil:
		return refuseUser(err)
	case user.NoDDS:
		return errNoRole
	case user.Sight() != v.sight:
		return refusal{http.StatusConflict, errors.New("this user's limits have changed; ask again")}
	}
	return permit(&q.query, &user, q.realTime)
}

func permit(query *criteria.Query, user *accounts.User, realTime bool) error {
	if refused := query.Permit(user, realTime); refused != nil {
		return refusal{http.StatusForbidden, errors.New(refused.Text)}
	}
	return nil
}
