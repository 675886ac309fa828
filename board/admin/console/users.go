package console

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"downlink/board/admin"
	"downlink/dds/core/setting"
	"downlink/dds/site/accounts"
)

var userVerbs = []verb{
	{name: "user", help: "list the users", run: (*session).listUsers},
	{name: "user add", args: "NAME [admin|no-password]", help: "add a user, and ask for a password", run: (*session).addUser},
	{name: "user password", args: "NAME", help: "change a password", run: (*session).setPassword, choices: (*session).userNames},
	{name: "user set", args: "NAME CHANGE...", help: "admin, ordinary, suspended or active; or list=, goodonly=, maxdcps=, maxconnections=, ipaddr=, dds= and notes", run: (*session).setUser, choices: (*session).userNames},
	{name: "user remove", args: "NAME", help: "remove a user and its network lists", run: passTo(admin.RemoveUser), choices: (*session).userNames},
}

func (s *session) listUsers(context.Context, []string) error {
	return s.site.WriteUsers(s.out)
}

func (s *session) userNames(context.Context) (names []string) {
	if users, err := s.site.Users(); err == nil {
		for _, user := range users.List() {
			names = append(names, user.Name)
		}
	}
	return names
}

// newPassword asks twice on a terminal, and otherwise reads the first line of the input.
func (s *session) newPassword(ctx context.Context) (string, error) {
	if s.terminal == nil {
		return admin.ReadPassword(s.pipes.In)
	}
	password, err := s.terminal.askSecret(ctx, "New password: ")
	if err != nil {
		return "", err
	} else if password == "" {
		return "", errors.New("the password cannot be empty")
	}
	again, err := s.terminal.askSecret(ctx, "Again: ")
	if err == nil && again != password {
		err = errors.New("the two passwords differ")
	}
	return password, err
}

func (s *session) addUser(ctx context.Context, args []string) (err error) {
	var password string
	kind := strings.ToLower(args[1])
	switch kind {
	case "", "admin":
		password, err = s.newPassword(ctx)
		if err != nil {
			return err
		}
	case "no-password":
	default:
		return fmt.Errorf("%.40q is neither admin nor no-password", args[1])
	}
	return admin.ChangeUser.Do(ctx, s.site, admin.UserChange{Name: args[0], New: true, Password: &password, Admin: new(kind == "admin")})
}

func (s *session) setPassword(ctx context.Context, args []string) error {
	password, err := s.newPassword(ctx)
	if err != nil {
		return err
	}
	err = admin.ChangeUser.Do(ctx, s.site, admin.UserChange{Name: args[0], Password: &password})
	if err == nil && args[0] == s.account.Name {
		s.account, err = s.site.Account(args[0]) // whoever changes their own password stays logged in
	}
	return err
}

func (s *session) setUser(ctx context.Context, args []string) (err error) {
	change := admin.UserChange{Name: args[0]}
	switch strings.ToLower(args[1]) {
	case "admin":
		change.Admin = new(true)
	case "active":
		change.Suspended = new(false)
	case "ordinary":
		change.Admin = new(false)
	case "suspended":
		change.Suspended = new(true)
	default:
		pairs, err := readPairs(args[1])
		if err != nil {
			return fmt.Errorf("%.40q is not admin, ordinary, suspended, active or KEY=VALUE", args[1])
		}
		for _, p := range pairs {
			switch p.key {
			case "list":
				change.List = &p.value
			case "dds":
				change.NoDDS = new(setting.SaysOff([]byte(p.value)))
			default:
				change.Properties = append(change.Properties, accounts.Note{Name: p.key, Value: p.value})
			}
		}
	}
	return admin.ChangeUser.Do(ctx, s.site, change)
}
