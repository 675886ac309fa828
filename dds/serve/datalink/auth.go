package datalink

import (
	"slices"
	"strings"
)

const maxCredentials = 4095 // bytes, as in ringserver

func (c *session) authenticate(args [][]byte) error {
	if len(args) != 2 {
		return refuse("AUTH requires a type and a size")
	}
	size, ok := parseSize(args[1])
	if !ok || size > maxCredentials {
		return expel("AUTH size argument is invalid: the limit is %d bytes", maxCredentials)
	}
	method := strings.ToUpper(string(args[0]))
	credentials, err := c.in.take(size)
	switch {
	case err != nil:
		return err
	case method == "JWT":
		return refuse("Error performing authentication: this box takes USERPASS, and no tokens")
	case method != "USERPASS":
		return refuse("Unsupported AUTH type")
	}

	c.endStreaming() // it has the former user's sight
	c.forgetUser()
	users := c.server.config.Accounts
	name, password, _ := strings.Cut(string(credentials), "\r")
	user, err := users.CheckPassword(c.ctx, c.conn.RemoteIP(), name, password)
	if err == nil {
		c.login, err = users.Connect(user, c.conn.RemoteIP())
	}
	if err != nil {
		c.server.logRefusal.Do(func() {
			c.server.config.Log.Warn("DataLink log-in refused", "client", c.conn.RemoteAddr(), "user", clip(name), "error", err)
		})
		return refuse("Authentication failed, not allowed to connect: %v", err)
	}
	c.conn.Greeted(user.Name)
	addStatus(c.reply(), "OK", 0, "Authentication successful")
	return nil
}

func (c *session) forgetUser() {
	if c.login != nil {
		c.login.Close()
		c.login = nil
		c.conn.Greeted("")
	}
}

// mayWrite looks the account up afresh, so that a change to it takes effect at once.
func (c *session) mayWrite() bool {
	if !c.foreign && c.conn.MayWrite() {
		return true
	} else if c.login == nil {
		return false
	}
	user, err := c.login.User()
	return err == nil && (user.Admin || slices.Contains(c.server.policy.Load().Writers, user.Name))
}

// seesOthers reports whether the client may be told who else is connected.
func (c *session) seesOthers() bool {
	if c.login != nil {
		if user, err := c.login.User(); err == nil && user.Limited() {
			return false
		}
	}
	return c.mayWrite()
}
