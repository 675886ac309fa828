package admin

import (
	"path"

	"downlink/dds/core/health"
	"downlink/dds/site/netlist"
)

// PutList stores a shared network list.
func (r *Request) PutList(name string, text []byte) error {
	return r.PutListOf(netlist.Shared, name, text)
}

// PutListOf stores a user's network list, or a shared one.
func (r *Request) PutListOf(owner, name string, text []byte) error {
	err := r.Lists.Put(owner, name, text)
	if err == nil {
		r.did("list put %s", path.Join(owner, netlist.BaseName(name)))
	}
	return err
}

// DeleteList removes a shared network list.
func (r *Request) DeleteList(name string) error {
	err := r.Lists.Delete(netlist.Shared, name)
	if err == nil {
		r.did("list delete %s", name)
	}
	return err
}

// SetTable replaces NOAA's platform table.
func (r *Request) SetTable(platforms []netlist.Platform) error {
	err := r.Lists.SetTable(platforms)
	if err == nil {
		r.did("stored a platform table of %d rows", len(platforms))
	}
	return err
}

// AssertOutages adds to the log of outages.
func (r *Request) AssertOutages(outages []health.Outage) error {
	err := r.Outages.Add(outages...)
	if err == nil {
		r.did("asserted %d outages", len(outages))
	}
	return err
}
