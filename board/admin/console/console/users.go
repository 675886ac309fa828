package console

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"downlink/board/admin"
	"downlink/dds/site/accounts"
)

var userVerbs = []verb{
	{name: "user", help: "list the users", run: (*session).listUsers},
	{name: "user add", args: "NAME [admin|no-password]", help: "add a user, and ask for a password", run: (*session).addUser, traits: audited},
	{name: "user password", args: "NAME", help: "change a password", run: (*session).setPassword, choices: (*session).userNames, traits: audited},
	{name: "user set", args: "NAME admin|ordinary|suspended|active", help: "change what a user may do", run: (*session).setUser, choices: (*session).userNames, traits: audited},
	{name: "user remove", args: "NAME", help: "remove a user and its network lists", run: (*session).removeUser, choices: (*session).userNames, traits: audited},
}

func (s *session) listUsers(context.Context, []string) error {
	users, err := s.site.Users()
	if err == nil {
		admin.WriteUsers(s.out, users.List())
	}
	return err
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
		line, err := bufio.NewReader(io.LimitReader(s.pipes.In, maxLine)).ReadString('\n')
		if err != nil && err != io.EOF {
			return "", err
		}
		if line = strings.TrimRight(strings.TrimPrefix(line, "\uFEFF"), "\r\n"); line == "" {
			return "", errors.New("standard input holds no password")
		}
		return line, nil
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
		if password, err = s.newPassword(ctx); err != nil {
			return err
		}
	case "no-password":
	default:
		return fmt.Errorf("%.40q is neither admin nor no-password", args[1])
	}
	return s.site.ChangeUser(ctx, admin.UserChange{Name: args[0], New: true, Password: &password, Admin: new(kind == "admin")})
}

func (s *session) setPassword(ctx context.Context, args []string) error {
	password, err := s.newPassword(ctx)
	if err != nil {
		return err
	}
	return s.site.ChangeUser(ctx, admin.UserChange{Name: args[0], Password: &password})
}

func (s *session) setUser(ctx context.Context, args []string) (err error) {
	change := admin.UserChange{Name: args[0]}
	switch strings.ToLower(args[1]) {
	case "admin":
		change.Admin = new(true)
	case "active":
		change.Suspended = new(false)
	case "ordinary":
		change.Admin, err = new(false), s.spareLastAdministrator(args[0])
	case "suspended":
		change.Suspended, err = new(true), s.spareLastAdministrator(args[0])
	default:
		err = fmt.Errorf("%.40q is not admin, ordinary, suspended or active", args[1])
	}
	if err != nil {
		return err
	}
	return s.site.ChangeUser(ctx, change)
}

func (s *session) removeUser(ctx context.Context, args []string) error {
	if err := s.spareLastAdministrator(args[0]); err != nil {
		return err
	}
	return s.site.RemoveUser(ctx, args[0])
}

// spareLastAdministrator keeps the first-boot dialogue from opening again to
// whoever has a serial cable.
func (s *session) spareLastAdministrator(name string) error {
	users, err := s.site.Users()
	if err != nil {
		return err
	}
	if user, _ := users.Get(name); canAdminister(user) && administrators(users) == 1 {
		return fmt.Errorf("%s is the last administrator; add another first", name)
	}
	return nil
}

func administrators(users *accounts.Store) (n int) {
	for _, user := range users.List() {
		if canAdminister(user) {
			n++
		}
	}
	return n
}
