package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"downlink/board/admin"
	"downlink/dds/site/netlist"
)

var listVerbs = []verb{
	{name: "list", help: "name the shared network lists", run: (*session).listLists},
	{name: "list show", args: "NAME", help: "show a list's platforms", run: (*session).showList, choices: (*session).listNames},
	{name: "list add", args: "NAME PLATFORM...", help: "add platforms, each an address, a name or ADDRESS:NAME; it makes a list that is new", run: (*session).addToList, choices: (*session).listNames},
	{name: "list remove", args: "NAME PLATFORM...", help: "take platforms off a list", run: (*session).removeFromList, choices: (*session).listNames},
	{name: "list export", args: "NAME", help: "write a list as it was stored", run: (*session).exportList, choices: (*session).listNames},
	{name: "list delete", args: "NAME", help: "delete a list", run: passTo(admin.DeleteList), choices: (*session).listNames},
	{name: "list undo", args: "NAME", help: "bring back a list as it was before its last change", run: passTo(admin.UndoList), choices: (*session).listNames},
}

var (
	retainVerb = verb{name: "retain", args: "KEY=VALUE...", help: "keep a list's messages for years: list= and size=, or both empty", run: setIn("retain")}
	mirrorVerb = verb{name: "mirror", args: "KEY=VALUE...", help: "follow another box's users, lists and definitions: from=, user=, ca=", run: setWithPassword("mirror")}
	watchVerb  = verb{name: "watch", args: "KEY=VALUE...", help: "watch a list's platforms: list=, grace=, patience=, fade=", run: setIn("watch")}
)

func (s *session) listNames(context.Context) []string {
	names, _ := s.site.Lists().Names(netlist.Shared)
	return names
}

func (s *session) listLists(context.Context, []string) error {
	lists := s.site.Lists()
	names, err := lists.Names(netlist.Shared)
	if err == nil && len(names) == 0 {
		fmt.Fprintln(s.out, "There are no shared lists.")
	}
	for _, name := range names {
		members, unread := lists.Members(name)
		fmt.Fprintf(s.out, "%s  platforms: %d\n", name, len(members.IDs()))
		err = errors.Join(err, unread)
	}
	return err
}

func (s *session) showList(_ context.Context, args []string) error {
	lists := s.site.Lists()
	text, err := lists.Find(netlist.Shared, args[0])
	entries, _ := netlist.Parse(text) // it was checked when it was stored
	for _, e := range entries {
		fmt.Fprintln(s.out, strings.TrimSpace(fmt.Sprintf("%s  %-12s  %s", e.Address, cmp.Or(e.Name, lists.NameOf(e.Address)), e.Description)))
	}
	return err
}

func (s *session) exportList(_ context.Context, args []string) error {
	text, err := s.site.Lists().Find(netlist.Shared, args[0])
	if err != nil {
		return err
	}
	if s.terminal != nil || s.pipes.OutIsTerminal {
		_, err = s.out.Write(netlist.Edit(text, nil, nil))
	} else {
		_, err = s.pipes.Out.Write(text)
	}
	return err
}

func (s *session) addToList(ctx context.Context, args []string) error {
	return admin.ChangeList.Do(ctx, s.site, admin.ListChange{Name: args[0], Add: s.rest(args[1])})
}

func (s *session) removeFromList(ctx context.Context, args []string) error {
	return admin.ChangeList.Do(ctx, s.site, admin.ListChange{Name: args[0], Remove: s.rest(args[1])})
}
