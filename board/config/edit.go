package config

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/BurntSushi/toml"

	"downlink/board/config/internal/tomledit"
)

// An Edit gives a dotted key a value in TOML. With no value it removes the key, or the table of that name.
type Edit struct{ Key, Value string }

// Set returns the edit that gives a key a text.
func Set(key, text string) Edit { return Edit{key, tomledit.Quote(text)} }

// SetTyped returns the edit for a value as a person types it: TOML, or else a text.
func SetTyped(key, typed string) Edit { return Edit{key, tomledit.Value(typed)} }

// SetList returns the edit that gives a key a list of texts, or removes it if there are none.
func SetList[T ~string](key string, items []T) Edit { return Edit{key, tomledit.List(items)} }

// Apply makes all the edits to a file's text, and leaves the rest as its author wrote it.
func (s Schema) Apply(file []byte, edits ...Edit) (_ []byte, err error) {
	file = Clean(file)
	if err := s.keys().checkSyntax(file); err != nil {
		return nil, fmt.Errorf("the configuration cannot be edited, only replaced: %w", err)
	}
	text := string(file)
	for _, e := range edits {
		text, err = tomledit.Set(text, e.Key, e.Value)
		if err != nil {
			return nil, err
		}
	}
	return []byte(text), nil
}

// CheckEdit reports whether a key can have a value, whatever the other keys are.
func (s Schema) CheckEdit(e Edit) error {
	_, top := s.defaults()
	err := decodeEdits([]Edit{e}, top.target())
	if bad, ok := errors.AsType[toml.ParseError](err); ok {
		return errors.New(hideInURLs(bad.Message))
	}
	return err
}

func decodeEdits(edits []Edit, target reflect.Value) error {
	for _, e := range edits {
		if _, err := toml.Decode(e.Key+" = "+e.Value, target.Interface()); err != nil {
			return err
		}
	}
	return nil
}
