package datalink

import (
	"strings"

	"downlink/archive"
	"downlink/dds/site/accounts"
	"downlink/dds/site/criteria"
	"downlink/dds/site/netlist"
)

// sightOf is what a client may see now. One that has not logged in is on the allow list, and
// sees everything. One whose log-in has been revoked sees nothing.
func sightOf(login *accounts.Connection) accounts.Sight {
	if login == nil {
		return accounts.Sight{}
	}
	user, err := login.User()
	if err != nil {
		return accounts.Sight{Platforms: netlist.Nobody}
	}
	return user.Sight()
}

// narrow limits a selection to the client's sight, as it is when each record is read.
func (c *session) narrow(sel archive.Selection) archive.Selection {
	if login, wanted := c.login, sel.Filter; login != nil {
		sel.Filter = func(r *archive.Record) bool {
			return criteria.Passes(sightOf(login), r) && (wanted == nil || wanted(r))
		}
	}
	return sel
}

// showsStream reports whether a stream is that of a platform in sight.
func showsStream(sight accounts.Sight, name string) bool {
	if sight.Platforms == nil {
		return true
	}
	if rest, isGOES := strings.CutPrefix(name, "GOES_"); isGOES {
		address, _, _ := strings.Cut(rest, "_")
		return sight.Has(address)
	}
	platform, isOther := strings.CutPrefix(name, "DCP_")
	return isOther && sight.Has(strings.TrimSuffix(platform, "/MSG"))
}
