package webadmin

import (
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"downlink/board/admin"
	"downlink/dds/site/netlist"
)

type shownList struct {
	Name      string
	Platforms int
	Problem   string `json:",omitempty"`
}

func (a *Administration) lists(*call) (shown []shownList, err error) {
	names, err := a.host.Lists().Names(netlist.Shared)
	for _, name := range names {
		list := shownList{Name: name}
		if members, err := a.host.Lists().Members(name); err == nil {
			list.Platforms = len(members.IDs())
		} else {
			list.Problem = err.Error()
		}
		shown = append(shown, list)
	}
	return shown, err
}

// asText reads a list that is not UTF-8 as Latin-1, so that saving it does not lose its accents.
func asText(stored []byte) string {
	if !utf8.Valid(stored) {
		stored, _ = charmap.ISO8859_1.NewDecoder().Bytes(stored) // every byte is a letter
	}
	return string(stored)
}

func (a *Administration) listText(c *call) (string, error) {
	stored, err := a.host.Lists().Get(netlist.Shared, c.URL.Query().Get("name"))
	return asText(stored), err
}

type listRevision struct {
	Name string
	New  bool
	revision
}

func (a *Administration) replaceList(c *call, list listRevision) (admin.None, error) {
	stored, err := a.host.Lists().Find(netlist.Shared, list.Name)
	switch {
	case list.New && err == nil:
		return admin.None{}, errors.New("there is a list of that name already")
	case !list.New && asText(stored) != list.Was:
		return admin.None{}, errChanged
	}
	return admin.ReplaceList.Run(c.Context(), c.site, admin.ListText{Name: list.Name, Text: list.Text})
}
