package command

import (
	"context"
	"errors"

	"downlink/dds/site/accounts"
)

// A UserChange makes or alters an account. What is nil stays as it is.
type UserChange struct {
	Name string
	// New demands that the user does not exist yet; otherwise it must.
	New bool
	// Password is empty for a user who gets in by name alone.
	Password       *string
	Admin          *bool
	Suspended      *bool
	MaxConnections *int
	MaxPlatforms   *int
}

func assign[T any](to, from *T) {
	if from != nil {
		*to = *from
	}
}

func (c UserChange) applyTo(u *accounts.User) error {
	assign(&u.Admin, c.Admin)
	assign(&u.Suspended, c.Suspended)
	assign(&u.MaxConnections, c.MaxConnections)
	assign(&u.MaxPlatforms, c.MaxPlatforms)
	switch {
	case u.MaxConnections < 0 || u.MaxPlatforms < 0:
		return errors.New("a limit cannot be negative")
	case c.Password == nil:
		return nil
	case *c.Password == "":
		u.Secret, u.NoPassword = accounts.User{}.Secret, true
		return nil
	}
	return u.SetPassword(*c.Password)
}

var changeUser = define(operation[UserChange, none]{name: "user", run: func(_ context.Context, s *Site, c UserChange, _ streams) (_ none, err error) {
	if user := (accounts.User{Name: c.Name}); !c.New {
		err = s.Accounts.Update(c.Name, c.applyTo)
	} else if err = c.applyTo(&user); err == nil {
		err = s.Accounts.Add(user)
	}
	if err == nil && s.Box != nil {
		s.Log.Info("account changed", "user", c.Name, "new", c.New)
	}
	return none{}, err
}})

// ChangeUser makes or alters an account.
func (s *Session) ChangeUser(ctx context.Context, change UserChange) error {
	_, err := changeUser.call(ctx, s, change, streams{})
	return err
}

var removeUser = define(operation[string, none]{name: "user remove", run: func(_ context.Context, s *Site, name string, _ streams) (none, error) {
	if err := s.Accounts.Remove(name); err != nil {
		return none{}, err
	}
	s.Log.Info("account removed", "user", name)
	return none{}, s.Lists.DeleteAll(name)
}})

// RemoveUser deletes an account and its network lists.
func (s *Session) RemoveUser(ctx context.Context, name string) error {
	_, err := removeUser.call(ctx, s, name, streams{})
	return err
}

// Users returns the accounts, from the file that every change is written to. It
// takes no lock, so it works beside any other process.
func (s *Session) Users() (*accounts.Store, error) { return accounts.Open(s.dir) }
