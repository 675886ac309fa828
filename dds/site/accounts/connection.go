package accounts

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// Errors of a Connection.
var (
	ErrTooManyConnections = errors.New("too many connections")
	ErrRevoked            = errors.New("the account was removed, or its password was changed; log in again")
)

// An account is a user with what tells it from a namesake. The numbers last as long as the process.
type account struct {
	User
	number   uint64 // new when the account is made
	password uint64 // new whenever the way to log in changes
}

// succeed returns the account that user has in place of old, which is zero if there was none.
func (s *Store) succeed(old account, user User) account {
	user.lists = nil
	if user.List != "" {
		user.lists = s
	}
	next := account{user, old.number, old.password}
	if old.number == 0 {
		next.number = s.serial.Add(1)
	}
	if old.number == 0 || !old.logsInLike(&user) {
		next.password = s.serial.Add(1)
	}
	return next
}

func (u *User) logsInLike(other *User) bool {
	return u.Secret == other.Secret && u.NoPassword == other.NoPassword
}

// A Connection is one log-in. It belongs to the account and the password that it was made with,
// not to the name. It is for one goroutine at a time.
type Connection struct {
	store            *Store
	name             string
	from             netip.Addr
	number, password uint64
}

// Connect counts a user who has just logged in against its limit, until Close.
func (s *Store) Connect(user User, from netip.Addr) (*Connection, error) {
	current, exists := (*s.users.Load())[user.Name]
	if !exists || !current.logsInLike(&user) {
		return nil, ErrRevoked
	}
	c := &Connection{s, user.Name, from, current.number, current.password}
	s.counting.Lock()
	s.connections[c.number] = append(s.connections[c.number], c)
	s.counting.Unlock()
	if _, err := c.User(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// User returns the account as it is now, or the reason why the connection may not go on.
// Ask before each delivery and each change.
func (c *Connection) User() (User, error) {
	current := (*c.store.users.Load())[c.name]
	if current.password != c.password {
		return User{}, ErrRevoked
	}
	user, err := current.admittedFrom(c.from)
	if limit := user.MaxConnections; limit > 0 && c.olderOnes() >= limit {
		return User{}, fmt.Errorf("%w: user %s may have %d", ErrTooManyConnections, c.name, limit)
	}
	return user, err
}

// olderOnes counts the connections that keep their place ahead of c when the limit is lowered.
func (c *Connection) olderOnes() (count int) {
	c.store.counting.Lock()
	defer c.store.counting.Unlock()
	for _, other := range c.store.connections[c.number] {
		if other == c {
			break
		}
		if other.password == c.password {
			count++
		}
	}
	return count
}

// UpdateOwn is Store.Update for the connection's own account. If that changes the password, this
// connection alone stays logged in.
func (c *Connection) UpdateOwn(edit func(*User) error) error {
	var password uint64
	err := c.store.change(func(users map[string]account) error {
		if users[c.name].password != c.password {
			return ErrRevoked
		}
		err := c.store.update(users, c.name, edit)
		password = users[c.name].password
		return err
	})
	if err == nil {
		c.store.counting.Lock()
		defer c.store.counting.Unlock()
		c.password = password
	}
	return err
}

// Close may be called more than once, and on nil.
func (c *Connection) Close() {
	if c == nil {
		return
	}
	s := c.store
	s.counting.Lock()
	defer s.counting.Unlock()
	s.connections[c.number] = slices.DeleteFunc(s.connections[c.number], func(other *Connection) bool { return other == c })
	if len(s.connections[c.number]) == 0 {
		delete(s.connections, c.number)
	}
}
