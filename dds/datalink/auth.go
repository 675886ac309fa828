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

	c.forgetUser()
	users := c.server.config.Accounts
	name, password, _ := strings.Cut(string(credentials), "\r")
	user, err := users.CheckPassword(c.ctx, c.conn.RemoteIP(), name, password)
	if err == nil {
		c.logOut, err = users.Connect(user)
	}
	if err != nil {
		c.server.logRefusal.Do(func() {
			c.server.config.Log.Warn("DataLink log-in refused", "client", c.conn.RemoteAddr(), "user", clip(name), "reason", err)
		})
		return refuse("Authentication failed, not allowed to connect: %v", err)
	}
	c.user = user.Name
	c.conn.Greeted(user.Name)
	addStatus(c.reply(), "OK", 0, "Authentication successful")
	return nil
}

func (c *session) forgetUser() {
	if c.user != "" {
		c.logOut()
		c.user = ""
		c.conn.Greeted("")
	}
}

// mayWrite looks the user up afresh, so that suspending or removing one takes effect at once.
func (c *session) mayWrite() bool {
	if !c.foreign && c.conn.MayWrite() {
		return true
	}
	user, ok := c.server.config.Accounts.Get(c.user)
	return ok && !user.Suspended && (user.Admin || slices.Contains(c.server.policy.Load().Writers, user.Name))
}
