package input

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

// params reads the query of a URL. It notes the keys that are asked for, which
// are thereby the ones that the input takes, and keeps the first error.
type params struct {
	values url.Values
	known  []string
	err    error
}

func newParams(query string) *params {
	given, err := url.ParseQuery(query)
	p := &params{values: url.Values{}, err: err}
	for key, values := range given {
		key = strings.ToLower(key)
		p.values[key] = append(p.values[key], values...)
	}
	return p
}

func (p *params) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// text returns the value of key, or "" if it is not given.
func (p *params) text(key string) string {
	p.known = append(p.known, key)
	switch values := p.values[key]; {
	case len(values) > 1:
		p.fail(fmt.Errorf("%s is given %d times", key, len(values)))
	case len(values) == 1 && values[0] == "":
		p.fail(fmt.Errorf("%s has no value", key))
	}
	return p.values.Get(key)
}

// word is text for a value whose case does not matter.
func (p *params) word(key string) string { return strings.ToLower(p.text(key)) }

// choice returns one of words, or "" if key is not given.
func (p *params) choice(key string, words ...string) string {
	word, last := p.word(key), len(words)-1
	if word != "" && !slices.Contains(words, word) {
		p.fail(fmt.Errorf("%s is %q; use %s or %s", key, word, strings.Join(words[:last], ", "), words[last]))
	}
	return word
}

func (p *params) number(key string, usual, most int) int {
	text := p.text(key)
	if text == "" {
		return usual
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > most {
		p.fail(fmt.Errorf("%s is %q; use a whole number from 1 to %d", key, text, most))
	}
	return n
}

// duration returns 0 for "off".
func (p *params) duration(key string, usual time.Duration) time.Duration {
	switch text := p.word(key); text {
	case "":
		return usual
	case "off", "0":
		return 0
	default:
		d, err := time.ParseDuration(text)
		if err != nil || d < minDuration {
			p.fail(fmt.Errorf("%s is %q; use off, or a time of at least %v such as 90s or 2h", key, text, minDuration))
		}
		return d
	}
}

// finish returns the first error, or names a key that nothing asked for.
func (p *params) finish() error {
	for _, key := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains(p.known, key) {
			slices.Sort(p.known)
			return errors.Join(p.err, fmt.Errorf("unknown parameter %q; this input takes %s", key, strings.Join(p.known, ", ")))
		}
	}
	return p.err
}
