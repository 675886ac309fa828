package console

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"downlink/board/admin"
	"downlink/board/system/machine"
	"downlink/dds/core/setting"
)

var systemVerbs = []verb{
	{name: "system", help: "the board, its system slots, memory and card", run: (*session).system, boxOnly: true},
	{name: "system repair", help: "mend the card's data partition, and reboot; files beyond repair are lost", run: act(machine.RepairData, "The box will stop, repair its data partition and reboot. That can take many minutes."), boxOnly: true},
	{name: "system restore", args: "[replace]", help: "over SSH: replace the messages, users and settings with a backup's", run: (*session).restore, boxOnly: true},
	{name: "system reset", args: "[erase]", help: "factory reset: erase the card's messages, users, settings and keys, and reboot", run: (*session).factoryReset, boxOnly: true},
}

// admitToRepair asks for no password, since the users are on the partition that does not mount.
func (s *session) admitToRepair(fault string) {
	s.site.SetActor(localUser("somebody"))
	fmt.Fprintf(s.out, `The card's data partition does not mount, so the box is not receiving.
%s
Nothing has been erased. Try "system repair" first. If that does not help,
"system reset erase" makes a new, empty partition. Any other change is forgotten.
`, fault)
}

func (s *session) factoryReset(ctx context.Context, args []string) error {
	if !strings.EqualFold(args[0], "erase") {
		return errors.New(`this erases every message, user, setting and key on the card; if you mean it, type "system reset erase"`)
	}
	fmt.Fprintln(s.out, "The box will erase its data and reboot. Set it up again by cable, or with a downlink.toml on the card.")
	return s.site.Do(ctx, machine.EraseData)
}

func (s *session) restore(ctx context.Context, args []string) error {
	if err := s.needPipes("system restore replace < box.tar"); err != nil {
		return err
	}
	if !strings.EqualFold(args[0], "replace") {
		return errors.New(`this discards the box's messages, users and settings; if you mean it, say "system restore replace"`)
	}
	report, err := s.site.RestoreBox(ctx, s.pipes.In)
	if err != nil {
		return err
	}
	fmt.Fprintln(s.out, "The service restarts with the backup's data, and with its address and SSH keys.")
	return admin.WriteReport(s.out, report)
}

func (s *session) archiveDisk(ctx context.Context, args []string) error {
	state, err := s.machine.State(ctx)
	d := state.Disk
	switch name := args[0]; {
	case err != nil:
		return err
	case strings.EqualFold(name, "forget") && !d.Wanted:
		return errors.New("the archive is on the card already")
	case strings.EqualFold(name, "forget"):
		fmt.Fprintln(s.out, "The service restarts with an archive on the card. The disk's messages are no longer served.")
		return s.site.Do(ctx, machine.ForgetDisk)
	case name != "" && !strings.EqualFold(args[1], "erase"):
		return fmt.Errorf(`this erases all that is on the disk; if you mean it, type "archive disk %.20s erase"`, name)
	case name != "":
		return s.done(s.site.UseDisk(ctx, name), `The archive is moving. The service restarts once at the end; "archive disk" shows when.`)
	}
	where := either(d.Wanted, "on the card, since its disk is missing", "on the card")
	if d.Device != "" {
		where = fmt.Sprintf("on %s, %v free of %v", d.Device, setting.Size(d.Free), setting.Size(d.Size))
	}
	s.field("archive", where)
	s.field("now", d.Doing)
	s.field("problem", d.Problem)
	for _, found := range d.Found {
		s.field("USB disk", found)
	}
	return nil
}

func (s *session) selfTest(ctx context.Context, _ []string) error {
	return admin.WriteSelfTest(s.out, s.site.SelfTest(ctx))
}

func (s *session) support(ctx context.Context, _ []string) error { return s.site.Support(ctx, s.out) }
