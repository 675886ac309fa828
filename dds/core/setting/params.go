package setting

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// minDuration keeps a timeout from making an input spin.
const minDuration = 100 * time.Millisecond

// Params reads the query of a URL. It notes the keys that are asked for, which
// are thereby the ones that it takes, and keeps the first error.
type Params struct {
	values url.Values
	known  []string
	err    error
}

// NewParams reads a raw query. Keys match in any case.
func NewParams(query string) *Params {
	given, err := url.ParseQuery(query)
	p := &Params{values: url.Values{}, err: err}
	for key, values := range given {
		key = strings.ToLower(key)
		p.values[key] = append(p.values[key], values...)
	}
	return p
}

// Fail notes an error, unless there is one already.
func (p *Params) Fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// Text returns the value of key, or "" if it is not given.
func (p *Params) Text(key string) string {
	p.known = append(p.known, key)
	switch values := p.values[key]; {
	case len(values) > 1:
		p.Fail(fmt.Errorf("%s is given %d times", key, len(values)))
	case len(values) == 1 && values[0] == "":
		p.Fail(fmt.Errorf("%s has no value", key))
	}
	return p.values.Get(key)
}

// Word is Text for a value whose case does not matter.
func (p *Params) Word(key string) string { return strings.ToLower(p.Text(key)) }

// Choice returns one of words, or "" if key is not given.
func (p *Params) Choice(key string, words ...string) string {
	word, last := p.Word(key), len(words)-1
	if word != "" && !slices.Contains(words, word) {
		p.Fail(fmt.Errorf("%s is %q; use %s or %s", key, word, strings.Join(words[:last], ", "), words[last]))
	}
	return word
}

// Number returns a whole number from 1 to most.
func (p *Params) Number(key string, usual, most int) int {
	text := p.Text(key)
	if text == "" {
		return usual
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > most {
		p.Fail(fmt.Errorf("%s is %q; use a whole number from 1 to %d", key, text, most))
	}
	return n
}

// Duration returns 0 for "off".
func (p *Params) Duration(key string, usual time.Duration) time.Duration {
	text := p.Text(key)
	if text == "" {
		return usual
	}
	var d DurationOrOff
	err := d.UnmarshalText([]byte(text))
	if err != nil || d != 0 && time.Duration(d) < minDuration {
		p.Fail(fmt.Errorf("%s is %q; use off, or a time of at least %v such as 90s or 2h", key, text, minDuration))
	}
	return time.Duration(d)
}

// All returns the values of a key that may be repeated, or hold several parted by commas.
func (p *Params) All(key string) (all []string) {
	p.known = append(p.known, key)
	for _, value := range p.values[key] {
		for item := range strings.SplitSeq(value, ",") {
			all = append(all, strings.TrimSpace(item))
		}
	}
	return all
}

// Switch returns false if key is not given.
func (p *Params) Switch(key string) bool {
	var on Switch
	if text := p.Text(key); text != "" && on.UnmarshalText([]byte(text)) != nil {
		p.Fail(fmt.Errorf("%s is %q; use true or false", key, text))
	}
	return bool(on)
}

// Finish returns the first error, or names a key that nothing asked for.
func (p *Params) Finish() error {
	for _, key := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains(p.known, key) {
			slices.Sort(p.known)
			return errors.Join(p.err, fmt.Errorf("unknown parameter %q; it takes %s", key, strings.Join(p.known, ", ")))
		}
	}
	return p.err
}
