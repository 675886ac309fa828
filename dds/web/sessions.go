package web

import (
	"crypto/rand"
	"net/http"
	"sync"
	"time"
)

// OpenDCS clients keep their place by this cookie. Some send back only its first
// value, so the place itself must stay on the server.
const sessionCookie = "JSESSIONID"

const maxSessions = 500

// A session is where a client's search has got to.
type session struct {
	mu     sync.Mutex
	query  string
	cursor cursor

	// These change under sessions.mu.
	user     string
	used     time.Time
	returned bool // the client has sent the cookie back
}

func (s *session) set(query string, c cursor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.query, s.cursor = query, c
}

type sessions struct {
	mu   sync.Mutex
	byID map[string]*session
}

// of returns the request's session, making one if need be.
func (t *sessions) of(w http.ResponseWriter, r *http.Request) *session {
	t.mu.Lock()
	defer t.mu.Unlock()
	user := userOf(r).Name
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		if s := t.byID[cookie.Value]; s != nil && s.user == user {
			s.used, s.returned = time.Now(), true
			return s
		}
	}
	if t.byID == nil {
		t.byID = map[string]*session{}
	} else if len(t.byID) >= maxSessions {
		delete(t.byID, t.leastMissed())
	}
	id := rand.Text()
	t.byID[id] = &session{user: user, used: time.Now()}
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, Value: id, Path: "/dds", HttpOnly: true, SameSite: http.SameSiteStrictMode})
	return t.byID[id]
}

// leastMissed picks the session to forget. Clients that ignore cookies make one
// with every request, and must not push out those that are in use.
func (t *sessions) leastMissed() (id string) {
	var least time.Time
	for other, s := range t.byID {
		used := s.used
		if s.returned {
			used = used.Add(24 * time.Hour)
		}
		if id == "" || used.Before(least) {
			id, least = other, used
		}
	}
	return id
}
