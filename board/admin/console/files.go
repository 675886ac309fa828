package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"downlink/board/admin"
	"downlink/dds/core/setting"
)

var archiveVerbs = []verb{
	{name: "archive", help: "how much the archive holds", run: (*session).describeArchive},
	{name: "archive check", help: "verify every record", run: (*session).checkArchive},
	{name: "archive resize", args: "SIZE", help: "change its size, such as to 8GiB; a smaller one drops the oldest", run: (*session).resizeArchive},
	{name: "archive fill", args: "HOST USER KEY=VALUE...", help: "fetch a gap from another receiver; the keys are since, until, platform and list", run: (*session).fill},
	{name: "archive dump", args: "[KEY=VALUE...]", help: "over SSH: the messages, or those selected as for fill", run: (*session).dump},
	{name: "archive move-in", args: "FOLDER", help: "take in a copy of an LRGS's home folder that is on this box", run: (*session).moveIn},
	{name: "archive import", args: "NAME [keep-times]", help: "over SSH: take in a file of messages, users, definitions or a network list", run: (*session).importFile},
	{name: "archive disk", args: "[DISK|forget] [erase]", help: "list the USB disks, move the archive to one, or go back to the card", run: (*session).archiveDisk, boxOnly: true},
}

func (s *session) describeArchive(ctx context.Context, _ []string) error {
	snapshot, err := s.site.Status(ctx)
	a := snapshot.Archive
	return s.done(err, "%d messages and %d packets fill %v of %v, and reach back %.1f days.",
		a.Messages, a.Packets, setting.Size(a.Used), setting.Size(a.Size), a.ReachDays)
}

func (s *session) checkArchive(ctx context.Context, _ []string) error {
	return s.site.WriteCheck(ctx, s.out)
}

func (s *session) resizeArchive(ctx context.Context, args []string) error {
	var size setting.Size
	if err := size.UnmarshalText([]byte(args[0])); err != nil {
		return err
	}
	if question, err := s.site.ResizeWarning(ctx, int64(size)); err == nil && question != "" && s.terminal != nil {
		fmt.Fprintln(s.out, question)
		if answer, err := s.terminal.ask(ctx, "yes or no: "); err != nil || !admin.IsYes(answer) {
			return errors.New("the archive is as it was")
		}
	}
	evicted, err := admin.Resize.Run(ctx, s.site, int64(size))
	return s.done(err, "The archive's size is %v; %d messages made way.", size, evicted)
}

// needPipes refuses to pour a file onto a terminal.
func (s *session) needPipes(example string) error {
	if s.terminal != nil {
		return fmt.Errorf("this moves a file, so run it from your own machine: ssh BOX %s", example)
	}
	return nil
}

func (s *session) importFile(ctx context.Context, args []string) error {
	if err := s.needPipes("archive import NAME < NAME"); err != nil {
		return err
	}
	keepTimes := strings.EqualFold(args[1], "keep-times")
	if !keepTimes && args[1] != "" {
		return fmt.Errorf("%.40q is not keep-times", args[1])
	}
	result, err := admin.ImportFile.Stream(ctx, s.site, admin.Import{Path: args[0], KeepTimes: keepTimes}, admin.Streams{In: s.pipes.In})
	if err == nil || result.Read() {
		fmt.Fprintln(s.out, result)
	}
	return err
}

func (s *session) backup(ctx context.Context, _ []string) error {
	if err := s.needPipes("backup > box.tar"); err != nil {
		return err
	}
	return s.site.Backup(ctx, s.pipes.Out)
}

func (s *session) capture(ctx context.Context, args []string) error {
	const limit = 64 << 20
	if err := s.needPipes("capture INPUT > site.pcapng"); err != nil {
		return err
	}
	var duration setting.Duration
	if err := duration.UnmarshalText([]byte(cmp.Or(args[1], "1m"))); err != nil {
		return err
	}
	captured, err := s.site.Capture(ctx, admin.Capture{Input: args[0], Limit: limit, For: time.Duration(duration)}, s.pipes.Out)
	if err == nil {
		fmt.Fprintf(s.pipes.Err, "Recorded %d bytes and %d messages.\n", captured.Bytes, captured.Messages)
	}
	return err
}

func (s *session) moveIn(ctx context.Context, args []string) error {
	return s.site.MoveIn(ctx, args[0], 0, s.out)
}

func readSelection(text string) (wanted admin.Selection, err error) {
	pairs, err := readPairs(text)
	for _, p := range pairs {
		switch p.key {
		case "since":
			wanted.Since = p.value
		case "until":
			wanted.Until = p.value
		case "platform":
			wanted.Platforms = append(wanted.Platforms, p.value)
		case "list":
			wanted.Lists = append(wanted.Lists, p.value)
		default:
			err = fmt.Errorf("%.40q is not since, until, platform or list", p.key)
		}
	}
	return wanted, err
}

func (s *session) dump(ctx context.Context, args []string) error {
	wanted, err := readSelection(args[0])
	if err = cmp.Or(err, s.needPipes("archive dump > messages.dcp")); err != nil {
		return err
	}
	return s.site.Dump(ctx, s.pipes.Out, wanted, admin.NoProgress)
}

func (s *session) fill(ctx context.Context, args []string) error {
	wanted, err := readSelection(args[2])
	if err != nil {
		return err
	}
	from := admin.Get{Address: args[0], User: args[1]}
	if s.terminal == nil {
		from.Password, _ = admin.ReadPassword(s.pipes.In) // the user may have none
	} else {
		from.Password, err = s.terminal.askSecret(ctx, "Password, if the user has one: ")
	}
	if err != nil {
		return err
	}
	result, err := s.site.Fill(ctx, from, wanted)
	if err == nil || result.Read() {
		fmt.Fprintln(s.out, result)
	}
	return err
}
