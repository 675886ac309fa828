package console

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"downlink/board/admin"
	"downlink/board/system/machine"
	"downlink/dds/core/setting"
)

// A verb is one command.
type verb struct {
	// name is one or two words.
	name string
	// args also says how many are taken: one in brackets may be left out, and one
	// that ends in "..." takes the rest of the line.
	args string
	help string
	run  body
	// choices complete the first argument.
	choices func(s *session, ctx context.Context) []string
	// boxOnly verbs are for a flashed box.
	boxOnly bool
}

type body = func(s *session, ctx context.Context, args []string) error

// A topic is the verbs that begin with one word, and a line of the first help screen.
type topic struct {
	summary string
	verbs   []verb
}

func (t topic) word() string { return strings.Fields(t.verbs[0].name)[0] }

// passTo makes the body of a verb whose one argument goes to an operation.
func passTo(op *admin.Operation[string, admin.None]) body {
	return func(s *session, ctx context.Context, args []string) error { return op.Do(ctx, s.site, args[0]) }
}

// call is passTo for an operation without an argument.
func call(op *admin.Operation[admin.None, admin.None]) body {
	return func(s *session, ctx context.Context, _ []string) error { return op.Do(ctx, s.site, admin.None{}) }
}

func (t topic) names() (names []string) {
	for _, v := range t.verbs {
		names = append(names, v.name)
	}
	return names
}

func only(v verb) topic { return topic{v.help, []verb{v}} }

var errExit = errors.New("exit is for a terminal")

func topics() []topic {
	return []topic{
		only(verb{name: "status", help: "inputs, archive, clients and alarms", run: (*session).status}),
		only(verb{name: "live", help: "the status and the newest messages, until a key is pressed", run: (*session).live}),
		{"the latest messages", messageVerbs},
		{"what a gauge last measured, and the definitions", readingVerbs},
		{"list, add and remove inputs", inputVerbs},
		only(verb{name: "probe", args: "[PORT]", help: "list the serial ports, or find the speed and format on one", run: (*session).probe, choices: (*session).portNames}),
		{"list, add, change and remove users", userVerbs},
		{"show and change the network lists", listVerbs},
		only(watchVerb),
		{"alarms on what gauges measure", thresholdVerbs},
		{"who is told of alarms", noticeVerbs},
		only(retainVerb),
		only(mirrorVerb),
		{"show or set the address, gateway and name servers", networkVerbs},
		{"show or set the clock and its NTP servers", timeVerbs},
		{"the keys that may log in over SSH", sshVerbs},
		{"show, check and change the configuration", configVerbs},
		{"recent events, and the record of log-ins and changes", logVerbs},
		{"check, resize or import into the archive", archiveVerbs},
		only(verb{name: "lamps", help: "light each LED in turn", run: call(admin.TestLamps)}),
		only(verb{name: "capture", args: "INPUT [TIME]", help: "over SSH: an input's raw bytes, for a minute or TIME", run: (*session).capture, choices: (*session).inputNames}),
		only(verb{name: "backup", help: "over SSH: a copy of all the box's data", run: (*session).backup}),
		{"show the board; repair, restore or reset its data", systemVerbs},
		only(verb{name: "selftest", help: "a report on each part of the box", run: (*session).selfTest}),
		only(verb{name: "support", help: "the logs and the state in one text, without secrets", run: (*session).support}),
		only(verb{name: "update", args: "[FILE]", help: "install an update, sent by SSH or on the boot partition, and reboot", run: (*session).update, boxOnly: true}),
		only(verb{name: "restart", help: "restart the service", run: act(machine.RestartService, "Restarting the service."), boxOnly: true}),
		only(verb{name: "reboot", help: "stop cleanly, and boot again", run: reboot, boxOnly: true}),
		only(verb{name: "poweroff", help: "stop cleanly, so that the power can be removed", run: act(machine.PowerOff, "Powering off."), boxOnly: true}),
		only(verb{name: "help", args: "[COMMAND...]", help: "this list, or the forms of one command", run: (*session).help, choices: (*session).firstWords}),
		only(verb{name: "exit", help: "log out", run: func(*session, context.Context, []string) error { return errExit }}),
	}
}

func (v verb) usage() string { return strings.TrimSpace(v.name + " " + v.args) }

// find returns the verb that a line begins with, and what follows its name.
func find(line string) (_ verb, rest string, _ error) {
	first, rest := setting.CutWord(line)
	second, afterSecond := setting.CutWord(rest)
	for _, t := range topics() {
		for _, v := range slices.Backward(t.verbs) { // a topic's bare word is its first verb
			switch {
			case strings.EqualFold(v.name, first+" "+second):
				return v, afterSecond, nil
			case strings.EqualFold(v.name, first) && v.args == "" && second != "" && len(t.verbs) > 1:
				return v, "", fmt.Errorf("there is no command %.40q%s; try \"help %s\"", first+" "+second, Suggest(first+" "+second, t.names()), v.name)
			case strings.EqualFold(v.name, first):
				return v, rest, nil
			}
		}
	}
	var names []string
	for _, t := range topics() {
		names = append(names, t.word())
	}
	return verb{}, "", fmt.Errorf("there is no command %.40q%s; try \"help\"", first, Suggest(first, names))
}

// split returns one argument for each that the verb names, empty if left out.
func (v verb) split(text string) (args []string, err error) {
	for _, name := range strings.Fields(v.args) {
		var arg string
		if strings.Contains(name, "...") {
			arg, text = text, ""
		} else {
			arg, text = setting.CutWord(text)
		}
		args = append(args, arg)
		if arg == "" && name[0] != '[' {
			return nil, fmt.Errorf("usage: %s", v.usage())
		}
	}
	if text != "" {
		return nil, fmt.Errorf("usage: %s; see \"help %s\"", v.usage(), strings.Fields(v.name)[0])
	}
	return args, nil
}

func (s *session) run(ctx context.Context, line string) error {
	if strings.TrimSpace(line) == "" {
		return nil
	}
	v, rest, err := find(line)
	if err != nil {
		return err
	}
	if !s.offers(v) {
		return fmt.Errorf("%q is for a flashed box; on this host, use the system's own tools", v.name)
	}
	args, err := v.split(rest)
	if err != nil {
		return err
	}
	// An idle console must not hold the directory, or the service could not start.
	return errors.Join(v.run(s, ctx, args), s.site.Release())
}

func (s *session) offers(v verb) bool { return !v.boxOnly || machine.IsFlashed() }

// countOf reads an optional argument from 1 to most.
func countOf(arg string, fallback, most int) (int, error) {
	if arg == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(arg)
	if err != nil || n < 1 || n > most {
		return 0, fmt.Errorf("%.40q is not a count from 1 to %d", arg, most)
	}
	return n, nil
}
