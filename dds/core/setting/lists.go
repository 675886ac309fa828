package setting

import (
	"encoding"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A List is a TOML list of strings, or one string alone. An empty string is an empty list.
type List[T any] []T

// UnmarshalTOML implements toml.Unmarshaler.
func (l *List[T]) UnmarshalTOML(value any) (err error) {
	*l, err = readList[T](value, func(text string) []string {
		return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	})
	return err
}

// Words is a List of items that hold no blank or comma, so one string may hold several.
type Words[T any] []T

// UnmarshalTOML implements toml.Unmarshaler.
func (w *Words[T]) UnmarshalTOML(value any) (err error) {
	*w, err = readList[T](value, func(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) })
	return err
}

var errNotAList = errors.New(`must be text in quotation marks, or a list such as ["a", "b"]`)

// readList never returns nil without an error, since that means "not set". A T is a string or
// an encoding.TextUnmarshaler.
func readList[T any](value any, split func(string) []string) ([]T, error) {
	var texts []string
	switch value := value.(type) {
	case string:
		texts = split(value)
	case []any:
		for _, item := range value {
			text, ok := item.(string)
			if !ok {
				return nil, errNotAList
			}
			texts = append(texts, text)
		}
	default:
		return nil, errNotAList
	}
	items := make([]T, len(texts))
	for i, text := range texts {
		switch item := any(&items[i]).(type) {
		case *string:
			*item = text
		case encoding.TextUnmarshaler:
			if err := item.UnmarshalText([]byte(text)); err != nil {
				return nil, err
			}
		default:
			return nil, fmt.Errorf("a list cannot hold a %T", item)
		}
	}
	return items, nil
}

// CutWord parts a text after its first word, and trims both.
func CutWord(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if end := strings.IndexFunc(text, unicode.IsSpace); end >= 0 {
		return text[:end], strings.TrimSpace(text[end:])
	}
	return text, ""
}
