package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// checkSyntax returns nil if text is TOML. Its error quotes no value: the library's does, and
// on a line that cannot be read there is no telling whether the value is a secret.
func (k keys) checkSyntax(text []byte) error {
	_, err := toml.Decode(string(text), &struct{}{})
	if err == nil {
		return nil
	}
	bad, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return errors.New("is not TOML")
	}
	var line string
	if lines := strings.Split(string(text), "\n"); bad.Position.Line > 0 && bad.Position.Line <= len(lines) {
		line = lines[bad.Position.Line-1]
	}
	cause := syntaxCause(bad.Message, line)
	if _, known := k[strings.ToLower(bad.LastKey)]; known {
		cause = bad.LastKey + ": " + cause
	}
	return fmt.Errorf("line %d: %s", bad.Position.Line, cause)
}

func syntaxCause(message, line string) string {
	mentions := func(parts ...string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(message, part) })
	}
	switch {
	case mentions("has already been defined", "was already created"):
		return "is set twice"
	case mentions("invalid UTF-8", "NULL bytes"):
		return "is not UTF-8; save the file in that encoding"
	case strings.ContainsAny(line, "“”‘’„"):
		return "has curly quotation marks; use straight ones"
	case strings.ContainsAny(line, "\u00A0\u202F\u3000"):
		return "has a blank that is not a plain space"
	case mentions("invalid escape", "hexadecimal digits after", "Escaped character"):
		return `has a backslash between "double" quotation marks; use 'single' ones`
	case mentions("cannot contain newlines", "unexpected EOF"):
		return "ends too soon; a value, a closing quotation mark or a bracket is missing"
	case mentions("expected '.' or '='", "key name", "table name"):
		return "is not KEY = VALUE, a [table] or a # comment"
	case mentions("array terminator", "inline table"):
		return "lacks a comma or a closing bracket"
	case mentions("control character"):
		return "has a control character"
	}
	return `the value cannot be read; text, sizes and times go in quotation marks, and several in brackets: ["a", "b"]`
}

// explainUnknown names the key that was likely meant.
func (k keys) explainUnknown(key toml.Key) string {
	letters := strings.NewReplacer("-", "", "_", "")
	plain := func(name string) string { return strings.TrimSuffix(letters.Replace(strings.ToLower(name)), "s") }
	text := fmt.Sprintf("unknown key %q", key.String())
	for _, known := range slices.Sorted(maps.Keys(k)) {
		if plain(known) == plain(key.String()) {
			return fmt.Sprintf("%s; it is spelled %q", text, known)
		}
	}
	if _, isAtTop := k[strings.ToLower(key[len(key)-1])]; isAtTop && len(key) > 1 {
		return text + "; move it above the first [table]"
	}
	return text
}

// lineOf returns the line that sets a key, which the decoder does not tell. The key's name may
// also stand in comments and other tables. So for each line that has the name, it decodes the
// text above: once that has the key, the line found before is the one.
func lineOf(text []byte, key toml.Key) (found int) {
	offset := 0
	for i, line := range bytes.SplitAfter(text, []byte("\n")) {
		if bytes.Contains(line, []byte(key[len(key)-1])) {
			meta, err := toml.Decode(string(text[:offset]), &struct{}{})
			if slices.ContainsFunc(meta.Keys(), func(k toml.Key) bool { return slices.Equal(k, key) }) {
				break
			} else if err == nil || found == 0 {
				found = i + 1
			}
		}
		offset += len(line)
	}
	return found
}
