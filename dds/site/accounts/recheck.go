package accounts

import "net/netip"

// Recheck returns a user who logged in earlier as the account is now, or the reason why that
// log-in no longer holds. Unlike Connect, it counts against no limit.
func (s *Store) Recheck(user User, from netip.Addr) (User, error) {
	current, exists := s.Get(user.Name)
	switch {
	case !exists || !current.logsInLike(&user):
		return User{}, ErrRevoked
	case current.Suspended:
		return User{}, ErrSuspended
	case !current.mayComeFrom(from):
		return User{}, ErrWrongAddress
	}
	return current, nil
}
