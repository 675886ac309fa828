// Package movein takes in the files, other than messages, that an agency brings from its LRGS:
// the password file, network lists and the platform table.
//
// The package is exported only for wiring.
package movein

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"downlink/dds/accounts"
	"downlink/dds/internal/textfile"
	"downlink/dds/netlist"
)

// MaxSize is the most bytes that a caller should read for Import: twice the largest platform table.
const MaxSize = 2 * 240 * netlist.MaxPlatforms

// A Kind is a sort of file.
type Kind int

// The sorts of file.
const (
	Unknown Kind = iota
	PasswordFile
	NetworkList
	PlatformTable
)

var (
	passwordLine = regexp.MustCompile(`^[^:\s]+\s*:[\w, ]*:\s*[[:xdigit:]]{40}\s*(:|$)`)
	platformRow  = regexp.MustCompile(`^[\w .&/-]{6}[[:xdigit:]]{8}[A-Za-z][\d ]{3}[A-Za-z ][\d ]{23}`)
)

// Detect tells a file's kind from its path and its first few kilobytes. A network list is known by
// its name alone, which ends in ".nl".
func Detect(path string, head []byte) Kind {
	switch name := strings.ToLower(filepath.Base(path)); {
	case strings.HasSuffix(name, ".nl"):
		return NetworkList
	case strings.HasPrefix(name, ".lrgs.passwd"):
		return PasswordFile
	}
	for line := range textfile.Content(head) {
		if passwordLine.MatchString(line.Text) {
			return PasswordFile
		} else if platformRow.MatchString(line.Text) {
			return PlatformTable
		}
		break
	}
	return Unknown
}

// Import stores the content of the file at path, all of it or none, and says in a line what it did.
// A list at .../users/NAME/x.nl becomes that user's, and any other is shared.
func Import(users *accounts.Store, lists *netlist.Store, path string, data []byte) (summary string, err error) {
	switch Detect(path, data) {
	case PasswordFile:
		summary, err = importUsers(users, data)
	case NetworkList:
		summary, err = importList(lists, path, data)
	case PlatformTable:
		summary, err = importTable(lists, data)
	default:
		return "", fmt.Errorf("%s is not a password file, a network list (*.nl) or a platform table", path)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return summary, nil
}

func importUsers(store *accounts.Store, data []byte) (string, error) {
	users, err := accounts.ParsePasswordFile(data)
	if err != nil {
		return "", err
	}
	open := 0
	for _, user := range users {
		if user.NoPassword {
			open++
		}
	}
	return fmt.Sprintf("users: %d, of which without a password: %d", len(users), open), store.Put(users...)
}

func importList(store *netlist.Store, path string, data []byte) (string, error) {
	entries, err := netlist.Parse(data)
	if err != nil {
		return "", err
	}
	owner, whose := netlist.Shared, "shared"
	if folder := filepath.Dir(path); strings.HasPrefix(filepath.Base(filepath.Dir(folder)), "users") {
		owner = filepath.Base(folder)
		whose = owner + "'s"
	}
	name := filepath.Base(path)
	return fmt.Sprintf("platforms in %s network list %s: %d", whose, name, len(entries)), store.Put(owner, name, data)
}

func importTable(store *netlist.Store, data []byte) (string, error) {
	platforms, err := netlist.ParsePDT(data)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("platforms in the platform table: %d", len(platforms)), store.SetTable(platforms)
}
