package config

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"downlink/dds/core/secret"
)

// keysOf returns the dotted keys of a table, with the type of each.
func keysOf(table reflect.Type, prefix string) map[string]reflect.Type {
	keys := map[string]reflect.Type{}
	for _, field := range reflect.VisibleFields(table) {
		name, kind := field.Tag.Get("toml"), field.Type
		if name == "" {
			continue
		}
		keys[prefix+name] = kind
		if kind.Kind() == reflect.Slice {
			kind = kind.Elem()
		}
		if kind.Kind() == reflect.Struct {
			maps.Copy(keys, keysOf(kind, prefix+name+"."))
		}
	}
	return keys
}

var allKeys = keysOf(reflect.TypeFor[Config](), "")

func lastName(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

// secretNames are the names of the keys whose type is secret.Text.
var secretNames = func() (names []string) {
	for key, kind := range allKeys {
		if kind == reflect.TypeFor[secret.Text]() {
			names = append(names, lastName(key))
		}
	}
	return names
}()

const (
	quotedValue = `(?s:""".*?"{3,5}|'''.*?'{3,5})|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'`
	hiddenValue = `"` + secret.Hidden + `"`
)

var (
	// A setting is found in a comment too, and in a file that is not TOML.
	secretSetting = regexp.MustCompile(`(?i)((?:` + strings.Join(secretNames, "|") + `)["']?[ \t]*[=:][ \t]*)` +
		`(?:(?:` + quotedValue + `)(?m:([ \t]*(?:[,}#]|$)))|.+)`)
	passwordInURL = regexp.MustCompile(`(?i)(://[^/:@\s]*:)[^\s"']*(@)|([?&](?:pass|pw|token|secret)\w*=)[^&\s"']*`)
)

func hideInURLs(text string) string {
	return passwordInURL.ReplaceAllString(text, "${1}${3}"+secret.Hidden+"${2}")
}

// Redact returns a configuration without the values of its secrets.
func Redact(text []byte) string {
	redacted := secretSetting.ReplaceAllString(hideInURLs(string(Clean(text))), "${1}"+hiddenValue+"${2}")
	var values map[string]any
	if _, err := toml.Decode(redacted, &values); err == nil && holdsSecret("", values) {
		return "# The configuration is not shown, since a secret in it is written in a way that cannot be hidden.\n"
	}
	return redacted
}

// holdsSecret looks through decoded TOML.
func holdsSecret(name string, value any) bool {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			if holdsSecret(name, member) {
				return true
			}
		}
		return false
	case []map[string]any:
		return slices.ContainsFunc(value, func(table map[string]any) bool { return holdsSecret(name, table) })
	case []any:
		return slices.ContainsFunc(value, func(item any) bool { return holdsSecret(name, item) })
	}
	return value != secret.Hidden && slices.Contains(secretNames, strings.ToLower(name))
}
