package console

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"downlink/dds/core/health"
	"downlink/dds/core/setting"
)

const helpColumns = 79

// selfEvident commands share the last lines of the first help screen, so that it fits a serial terminal.
var selfEvident = []string{"lamps", "capture", "backup", "selftest", "support", "update", "restart", "reboot", "poweroff", "help", "exit"}

func (s *session) help(_ context.Context, args []string) error {
	word, _ := setting.CutWord(args[0])
	if word == "" {
		s.listTopics()
		return nil
	}
	if _, _, err := find(word); err != nil {
		return err
	}
	for _, t := range topics() {
		for _, v := range t.verbs {
			if strings.EqualFold(word, t.word()) && (s.offers(v) || !s.offers(t.verbs[0])) {
				fmt.Fprintf(s.out, "  %s\n%s", v.usage(), wrap("      ", v.help))
			}
		}
	}
	return nil
}

func (s *session) listTopics() {
	var others []string
	for _, t := range topics() {
		switch {
		case !s.offers(t.verbs[0]):
		case slices.Contains(selfEvident, t.word()):
			others = append(others, t.word())
		default:
			fmt.Fprintf(s.out, "  %-9s %s\n", t.word(), t.summary)
		}
	}
	fmt.Fprint(s.out, wrap("  ", strings.Join(others, " ")))
}

// wrap breaks a text between words, and ends it with a line end.
func wrap(indent, text string) string {
	var wrapped, line string
	for word := range strings.FieldsSeq(text) {
		if line != "" && len(indent+line+" "+word) > helpColumns {
			wrapped, line = wrapped+indent+line+"\n", ""
		}
		line = strings.TrimSpace(line + " " + word)
	}
	return wrapped + indent + line + "\n"
}

func (s *session) firstWords(context.Context) (words []string) {
	for _, t := range topics() {
		if s.offers(t.verbs[0]) {
			words = append(words, t.word())
		}
	}
	return words
}

// nextWords returns what may follow some whole words.
func (s *session) nextWords(ctx context.Context, words []string) (next []string) {
	if len(words) == 0 {
		return s.firstWords(ctx)
	}
	typed := strings.ToLower(strings.Join(words, " "))
	for _, t := range topics() {
		for _, v := range t.verbs {
			if second, ok := strings.CutPrefix(v.name, typed+" "); ok && s.offers(v) {
				next = append(next, second)
			} else if v.name == typed && v.choices != nil {
				next = append(next, v.choices(s, ctx)...)
			}
		}
	}
	return next
}

// complete extends the last word as far as is certain, or else lists the choices.
func (s *session) complete(ctx context.Context, typed string) (longer, choices string) {
	start := strings.LastIndexByte(typed, ' ') + 1
	head, partial := typed[:start], typed[start:]
	matches := slices.DeleteFunc(s.nextWords(ctx, strings.Fields(head)), func(word string) bool {
		return !strings.HasPrefix(word, partial) || word != health.Printable(word)
	})
	switch len(matches) {
	case 0:
		return typed, ""
	case 1:
		return head + matches[0] + " ", ""
	}
	common := []rune(matches[0])
	for _, word := range matches {
		for !strings.HasPrefix(word, string(common)) {
			common = common[:len(common)-1]
		}
	}
	if string(common) != partial {
		return head + string(common), ""
	}
	const maxShown = 40
	return typed, strings.Join(matches[:min(len(matches), maxShown)], "  ")
}

// Suggest returns a question about the name that a mistyped word is nearest to, or "" if none is near.
func Suggest(typed string, names []string) string {
	const longest, mostSlips = 40, 2
	typed = strings.ToLower(typed[:min(len(typed), longest)])
	best, least := "", mostSlips+1
	for _, name := range names {
		slips := levenshtein.ComputeDistance(typed, name)
		if strings.HasPrefix(name, typed) {
			slips = min(slips, 1)
		}
		if slips < least && slips < len(typed) {
			best, least = name, slips
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %q?)", best)
}
