package pattern

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"sort"
	"strings"
	"time"
)

// A list is a pattern that is a choice of plain words, with the same surroundings for each. As a
// set it takes a twentieth of the memory, and the order of the words does not matter.
type list struct {
	before, after surrounding
	groups        []wordGroup
}

// A wordGroup holds the words of one length, sorted and joined.
type wordGroup struct {
	length int
	joined string
}

// A surrounding is what must stand on one side of the word.
type surrounding struct {
	edge    bool     // nothing
	pattern *Pattern // nil, without edge, is anything
}

const (
	word = `[\w/:-]+`
	// A plain surrounding has no group, choice or anchor, and no escape that looks at its neighbours.
	plain = `(?:[^()|^$\\\[\]]|\\[dws./_-]|\[[\w/:.-]+\]){0,64}`
)

var (
	// GOES_(A|B)_.*
	groupedList = regexp.MustCompile(`^(\^?` + plain + `)\((?:\?:)?$`)
	listEnd     = regexp.MustCompile(`^\)(` + plain + `\$?)$`)
	// ^A.*|^B.*
	listItem = regexp.MustCompile(`^(\^?(?:\.\*)?)(` + word + `)(` + plain + `\$?)$`)
)

func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') && !strings.ContainsRune("_/:-", r)
	})
}

// splitList finds the parts of a list. words is nil if expr is not one.
func splitList(expr string) (before string, words []string, after string) {
	if open, end := strings.IndexByte(expr, '('), strings.LastIndexByte(expr, ')'); open >= 0 && end > open {
		inside, isMarked := strings.CutPrefix(expr[open+1:end], "?:")
		if isMarked {
			open += len("?:")
		}
		head, tail := groupedList.FindStringSubmatch(expr[:open+1]), listEnd.FindStringSubmatch(expr[end:])
		if head == nil || tail == nil {
			return "", nil, ""
		}
		before, words, after = head[1], strings.Split(inside, "|"), tail[1]
	} else {
		words = strings.Split(expr, "|")
		first := listItem.FindStringSubmatch(words[0])
		if first == nil {
			return "", nil, ""
		}
		before, after = first[1], first[3]
		for i, item := range words {
			rest, hasBefore := strings.CutPrefix(item, before)
			rest, hasAfter := strings.CutSuffix(rest, after)
			if !hasBefore || !hasAfter {
				return "", nil, ""
			}
			words[i] = rest
		}
	}
	repeatsTheWord := after != "" && strings.ContainsAny(after[:1], "*+?{")
	// In a{1|a{2 a word would be part of the surroundings' syntax.
	if repeatsTheWord || strings.Count(before, "{") != strings.Count(before, "}") || slices.ContainsFunc(words, func(w string) bool { return !isWord(w) }) {
		return "", nil, ""
	}
	return before, words, after
}

// compileList returns nil if expr is not a list. start and end are anchors or empty.
func compileList(ctx context.Context, expr, start, end string) *Pattern {
	before, words, after := splitList(expr)
	if words == nil {
		return nil
	}
	const fixedSize = 256
	l := new(list)
	p := &Pattern{list: l, Length: len(expr), Size: fixedSize}
	before, isFirst := strings.CutPrefix(before, "^")
	after, isLast := strings.CutSuffix(after, "$")
	if isFirst {
		start = `\A`
	}
	if isLast {
		end = `\z`
	}
	var ok bool
	l.before, ok = p.surround(ctx, before, start, `\z`)
	if !ok {
		return nil
	}
	l.after, ok = p.surround(ctx, after, `\A`, end)
	if !ok {
		return nil
	}
	slices.SortFunc(words, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	for words = slices.Compact(words); len(words) > 0; {
		length := len(words[0])
		count := sort.Search(len(words), func(i int) bool { return len(words[i]) > length })
		l.groups = append(l.groups, wordGroup{length, strings.Clone(strings.Join(words[:count], ""))})
		p.Size += 32 + length*count
		words = words[count:]
	}
	return p
}

func (p *Pattern) surround(ctx context.Context, expr, start, end string) (s surrounding, ok bool) {
	if expr == "" {
		return surrounding{edge: start != "" && end != ""}, true
	}
	side, err := compileRegexp(ctx, expr, start, end)
	if err != nil {
		return s, false
	}
	p.Size += side.Size
	p.Length += side.Length - len(expr)
	return surrounding{pattern: side}, true
}

func (s wordGroup) at(i int) string { return s.joined[i*s.length:][:s.length] }

func (s wordGroup) has(word string) bool {
	_, found := sort.Find(len(s.joined)/s.length, func(i int) int { return strings.Compare(word, s.at(i)) })
	return found
}

func (l *list) words() (words []string) {
	for _, s := range l.groups {
		for i := range len(s.joined) / s.length {
			words = append(words, s.at(i))
		}
	}
	return words
}

func (l *list) match(text string) bool {
	return l.search(text, func(side *Pattern, part string) bool { return side.Match(part) })
}

func (l *list) matchBy(text string, deadline time.Time) (matches, done bool) {
	done = true
	matches = l.search(text, func(side *Pattern, part string) (fits bool) {
		if done {
			fits, done = side.MatchBy(part, deadline)
		}
		return fits
	})
	return matches, done
}

// search tries each place where a word could stand.
func (l *list) search(text string, fits func(side *Pattern, part string) bool) bool {
	allows := func(s surrounding, part string) bool { return s.pattern == nil || fits(s.pattern, part) }
	for _, s := range l.groups {
		first, last := 0, len(text)-s.length
		if l.after.edge {
			first = max(last, 0)
		}
		if l.before.edge {
			last = min(last, 0)
		}
		for at := first; at <= last; at++ {
			if s.has(text[at:at+s.length]) && allows(l.before, text[:at]) && allows(l.after, text[at+s.length:]) {
				return true
			}
		}
	}
	return false
}
