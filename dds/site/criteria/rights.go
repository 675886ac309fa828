package criteria

import (
	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/dds/site/accounts"
	"downlink/dds/wire"
)

// Permit returns nil if the user may make the query.
func (q *Query) Permit(user *accounts.User, realTime bool) *wire.Error {
	if limit := user.MaxPlatforms; limit > 0 && realTime && (q.Platforms == 0 || q.Platforms > limit) {
		return wire.Errorf(wire.CodeTooManyDCPs, "a real-time search by this user must name its platforms, %d at most", limit)
	}
	return nil
}

// Narrow returns the part of a selection that a user may see. Every protocol that has users
// reads through it.
func Narrow(sel archive.Selection, user *accounts.User) archive.Selection {
	wanted := sel.Filter
	if user.GoodOnly {
		sel.Filter = func(r *archive.Record) bool { return codeOf(r) == dcp.Good && (wanted == nil || wanted(r)) }
	}
	return sel
}
