package console

import (
	"context"
	"fmt"
	"strings"

	"downlink/board/admin"
)

// A Command is a verb that the command line has too.
type Command struct {
	// Words are one or two. Args are as the help shows them.
	Words      []string
	Args, Help string
	verb       verb
}

// Commands returns those verbs, by topic.
func Commands() (topics [][]Command) {
	for _, verbs := range [][]verb{inputVerbs, listVerbs, {watchVerb}, thresholdVerbs, noticeVerbs, {retainVerb}, {mirrorVerb}, configVerbs} {
		var commands []Command
		for _, v := range verbs {
			commands = append(commands, Command{strings.Fields(v.name), v.args, v.help, v})
		}
		topics = append(topics, commands)
	}
	return topics
}

// Check reports whether a command can take so many arguments.
func (c Command) Check(args []string) error {
	_, err := c.verb.split(strings.Repeat("x ", len(args)))
	if err != nil {
		return fmt.Errorf("usage: %s", c.verb.usage())
	}
	return nil
}

// Run runs a command whose arguments a shell has split, and Check has passed.
func (c Command) Run(ctx context.Context, site *admin.Session, args []string, pipes Pipes) error {
	s := &session{site: site, out: admin.SafeWriter{W: pipes.Out}, pipes: pipes}
	fixed := make([]string, len(strings.Fields(c.Args)))
	if last := len(fixed) - 1; last >= 0 && last < len(args) {
		s.words = args[last:]
		args = append(args[:last:last], strings.Join(s.words, " "))
	}
	copy(fixed, args)
	return c.verb.run(s, ctx, fixed)
}

// rest returns the words of a verb's last argument. Those from a shell may hold blanks.
func (s *session) rest(text string) []string {
	if s.words != nil {
		return s.words
	}
	return words(text)
}
