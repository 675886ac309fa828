package console

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"downlink/board/config"
)

// A pair is one KEY=VALUE of a command.
type pair struct{ key, value string }

var pairStart = regexp.MustCompile(`(?:^|\s+)([A-Za-z][\w-]*)=`)

// readPairs lets a value hold blanks: it runs until the next key.
func readPairs(text string) (pairs []pair, err error) {
	starts := pairStart.FindAllStringSubmatchIndex(text, -1)
	if text != "" && (len(starts) == 0 || starts[0][0] != 0) {
		return nil, errors.New("write each setting as KEY=VALUE")
	}
	for i, at := range starts {
		end := len(text)
		if i+1 < len(starts) {
			end = starts[i+1][0]
		}
		pairs = append(pairs, pair{strings.ToLower(text[at[2]:at[3]]), strings.Trim(text[at[1]:end], `"`)})
	}
	return pairs, nil
}

var tableName = regexp.MustCompile(`^[\w-]{1,64}$`)

// setKeys gives keys of a table their values, as one change. An empty value removes its key.
func (s *session) setKeys(ctx context.Context, table, text string, more ...config.Edit) error {
	pairs, err := readPairs(text)
	if err != nil {
		return err
	}
	edits := make([]config.Edit, len(pairs))
	for i, p := range pairs {
		edits[i].Key = table + "." + p.key
		if p.value != "" {
			edits[i] = config.Set(edits[i].Key, p.value)
		}
	}
	return s.change(ctx, append(edits, more...)...)
}

// setNamed makes the body of a verb that sets keys of one of the tables under parent.
func setNamed(parent string) body {
	return func(s *session, ctx context.Context, args []string) error {
		if !tableName.MatchString(args[0]) {
			return fmt.Errorf("the name %.70q must be up to 64 letters, digits, - and _", args[0])
		}
		return s.setKeys(ctx, parent+"."+args[0], args[1])
	}
}

// setIn makes the body of a verb that sets keys of one table.
func setIn(table string) body {
	return func(s *session, ctx context.Context, args []string) error { return s.setKeys(ctx, table, args[0]) }
}

// setList makes the body of a verb that gives a key a list.
func setList(key string) body {
	return func(s *session, ctx context.Context, args []string) error {
		return s.change(ctx, config.SetList(key, words(args[0])))
	}
}

// setWithPassword is setIn for a table with a log-in. Naming a user asks for its password, which
// thus stays out of the history.
func setWithPassword(table string) body {
	return func(s *session, ctx context.Context, args []string) error {
		pairs, _ := readPairs(args[0]) // setKeys tells of the fault
		has := func(key string) bool {
			return slices.ContainsFunc(pairs, func(p pair) bool { return p.key == key && p.value != "" })
		}
		if !has("user") || has("password") {
			return s.setKeys(ctx, table, args[0])
		}
		password, err := s.newPassword(ctx)
		if err != nil {
			return err
		}
		return s.setKeys(ctx, table, args[0], config.Set(table+".password", password))
	}
}
