package mirror

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"

	"downlink/archive/reading"
	"downlink/dds/site/netlist"
	"downlink/dds/site/share"
)

// A change is the work of making this box the same as the first.
type change struct {
	site                   *share.Site
	theirs, missing, extra []share.Item
	fetch                  func(share.Item) ([]byte, error)
	count                  int
}

// apply takes the users before anything else, so that a right that was taken away is not held up by a long list.
func (c *change) apply() error {
	for _, kind := range []share.Kind{share.Users, share.List, share.Table} {
		for _, item := range c.missing {
			if item.Kind != kind {
				continue
			}
			content, err := c.fetch(item)
			if err == nil {
				err = c.store(item, content)
			}
			if err != nil {
				return err
			}
			c.count++
		}
	}
	return errors.Join(c.deleteLists(), c.applyDefinitions())
}

func (c *change) store(item share.Item, content []byte) error {
	switch item.Kind {
	case share.Users:
		return c.site.Accounts.Replace(content)
	case share.List:
		return c.site.Lists.Put(item.Owner, item.Name, content)
	}
	var table []netlist.Platform
	if len(content) > 0 {
		if err := json.Unmarshal(content, &table); err != nil {
			return err
		}
	}
	return c.site.Lists.SetTable(table)
}

// gone returns the items of a kind of which the first box has no version at all.
func (c *change) gone(kind share.Kind) map[share.Item]bool {
	gone := map[share.Item]bool{}
	for _, item := range c.extra {
		if item.Kind == kind {
			gone[share.Item{Owner: item.Owner, Name: item.Name}] = true
		}
	}
	for _, item := range c.theirs {
		if item.Kind == kind {
			delete(gone, share.Item{Owner: item.Owner, Name: item.Name})
		}
	}
	return gone
}

// deleteLists spares a list that a user's client has uploaded to this box alone.
func (c *change) deleteLists() (err error) {
	for item := range c.gone(share.List) {
		if _, isUser := c.site.Accounts.Get(item.Owner); !isUser {
			err = errors.Join(err, c.site.Lists.Delete(item.Owner, item.Name))
			c.count++
		}
	}
	return err
}

func (c *change) applyDefinitions() error {
	store := c.site.Lists.Definitions()
	missing := slices.DeleteFunc(slices.Clone(c.missing), func(item share.Item) bool { return item.Kind != share.Definition })
	if len(missing) > 0 {
		added, _, err := store.Put(func(keep func(reading.Definition) error) error {
			for _, item := range missing {
				var d reading.Definition
				content, err := c.fetch(item)
				if err = cmp.Or(err, json.Unmarshal(content, &d)); err != nil {
					return err
				}
				if err := keep(d); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		c.count += added
	}
	gone := c.gone(share.Definition)
	if len(gone) == 0 {
		return nil
	}
	removed, err := store.Remove(func(d *reading.Definition) bool { return gone[share.Item{Name: share.DefinitionName(d)}] })
	c.count += removed
	return err
}
