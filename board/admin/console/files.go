package console

import (
	"cmp"
	"context"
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
	{name: "archive import", args: "NAME [keep-times]", help: "over SSH: take in a file of messages, users, definitions or a network list", run: (*session).importFile},
}

func (s *session) describeArchive(ctx context.Context, _ []string) error {
	snapshot, err := s.site.Status(ctx)
	a := snapshot.Archive
	if err == nil {
		fmt.Fprintf(s.out, "%d messages and %d packets fill %v of %v, and reach back %.1f days.\n",
			a.Messages, a.Packets, setting.Size(a.Used), setting.Size(a.Size), a.ReachDays)
	}
	return err
}

func (s *session) checkArchive(ctx context.Context, _ []string) error {
	report, err := s.site.Check(ctx, func(int64, int64) {})
	if err != nil {
		return err
	}
	return admin.WriteReport(s.out, report)
}

func (s *session) resizeArchive(ctx context.Context, args []string) error {
	var size setting.Size
	if err := size.UnmarshalText([]byte(args[0])); err != nil {
		return err
	}
	evicted, err := admin.Resize.Run(ctx, s.site, int64(size))
	if err == nil {
		fmt.Fprintf(s.out, "The archive's size is %v; %d messages made way.\n", size, evicted)
	}
	return err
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
