package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"downlink/archive/disk"
)

// MaxFile is the most bytes in a configuration.
const MaxFile = 256 << 10

// Clean undoes what an editor may have done to a text: a byte order mark, UTF-16,
// or line ends other than LF.
func Clean(text []byte) []byte {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text); err == nil {
		text = decoded
	}
	return []byte(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(text)))
}

// parse reads a configuration over base. An error names the file, the line and the key.
func parse(name string, text []byte, base Config) (Config, error) {
	if len(text) > MaxFile {
		return base, fmt.Errorf("%s: is over the limit of %v", name, Size(MaxFile))
	}
	text = Clean(text)
	var version struct {
		Format int `toml:"format"`
	}
	if toml.Unmarshal(text, &version) == nil && version.Format > Format {
		return base, disk.NewerFormat(name, version.Format, Format)
	}
	c := base
	meta, err := toml.Decode(string(text), &c)
	if bad, ok := errors.AsType[toml.ParseError](err); ok {
		return base, fmt.Errorf("%s line %d: %s", name, bad.Position.Line, strings.TrimPrefix(bad.LastKey+": "+bad.Message, ": "))
	} else if err != nil {
		return base, fmt.Errorf("%s %s", name, strings.TrimPrefix(err.Error(), "toml: "))
	}
	if unknown := meta.Undecoded(); len(unknown) > 0 {
		return base, fmt.Errorf("%s line %d: unknown key %q", name, lineOf(text, unknown[0]), unknown[0].String())
	}
	return c, nil
}

// lineOf finds where a key is first set, which the decoder does not tell: on the
// last line with its name before which it is still unknown.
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

var secret = regexp.MustCompile(`(?i)((?:password|secret|token|webhook)["']?\s*=\s*)(?s:""".*?"""|'''.*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')`)

// Redact hides the values of the keys that hold secrets. Such a key's name ends in
// password, secret, token or webhook.
func Redact(text []byte) string {
	return secret.ReplaceAllString(string(Clean(text)), `${1}"(hidden)"`)
}
