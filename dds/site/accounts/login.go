package accounts

import (
	"context"
	"crypto/subtle"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"downlink/dds/wire"
)

// maxClockSkew is how far the time in a proof may be from the box's.
const maxClockSkew = 20 * time.Minute

const maxRemembered = 32768 // proofs; a dozen log-ins a second for as long as each stays valid

// CheckPassword logs a user in by a clear password, as DataLink, HTTP and SSH receive it.
// A wrong name and a wrong password both give ErrWrongPassword. On the box's own console,
// from is the loopback address.
func (s *Store) CheckPassword(ctx context.Context, from netip.Addr, name, password string) (User, error) {
	user, _ := s.Get(name)
	return s.login(ctx, from, user, func() error {
		secret := wire.NewSecret(name, password)
		if subtle.ConstantTimeCompare(secret[:], user.Secret[:]) != 1 {
			return ErrWrongPassword
		}
		return nil
	})
}

// CheckName logs in a user who needs no password.
func (s *Store) CheckName(ctx context.Context, from netip.Addr, name string) (User, error) {
	user, ok := s.Get(name)
	return s.login(ctx, from, user, func() error {
		switch {
		case !ok:
			return ErrNoSuchUser
		case !user.NoPassword:
			return ErrPasswordRequired
		}
		return nil
	})
}

// A Proof is the content of an authenticated DDS hello.
type Proof struct {
	Name          string
	Time          time.Time
	Authenticator string
}

// CheckProof logs a user in by a DDS authenticator. It refuses one that is stale at the time now,
// and one that another address has used.
func (s *Store) CheckProof(ctx context.Context, from netip.Addr, proof Proof, now time.Time) (User, error) {
	user, ok := s.Get(proof.Name)
	return s.login(ctx, from, user, func() error {
		want := user.Secret.Authenticator(wire.HashOf(proof.Authenticator), proof.Name, proof.Time)
		right := subtle.ConstantTimeCompare([]byte(strings.ToUpper(proof.Authenticator)), []byte(want)) == 1
		switch skew := now.Sub(proof.Time).Abs(); {
		case !ok:
			return ErrNoSuchUser
		case skew > maxClockSkew:
			return fmt.Errorf("%w: it is %v from the server's, %s UTC; the limit is %v",
				ErrStaleTime, skew.Round(time.Second), now.UTC().Format(time.DateTime), maxClockSkew)
		case !right || !user.HasPassword():
			return ErrWrongPassword
		case !s.proofs.claim(want, from, proof.Time, now):
			return ErrReplayed
		}
		return nil
	})
}

func (s *Store) login(ctx context.Context, from netip.Addr, user User, check func() error) (User, error) {
	if err := s.throttle.attempt(ctx, from, check); err != nil {
		return User{}, err
	}
	return user.admittedFrom(from)
}

// Recheck returns a user who logged in earlier as the account is now, or the reason why that
// log-in no longer holds. Unlike Connect, it counts against no limit.
func (s *Store) Recheck(user User, from netip.Addr) (User, error) {
	current, exists := s.Get(user.Name)
	if !exists || !current.logsInLike(&user) {
		return User{}, ErrRevoked
	}
	return current.admittedFrom(from)
}

// admittedFrom returns the user, or else why the right password is not enough.
func (u *User) admittedFrom(from netip.Addr) (User, error) {
	switch {
	case u.Suspended:
		return User{}, ErrSuspended
	case !u.mayComeFrom(from):
		return User{}, ErrWrongAddress
	}
	return *u, nil
}

// usedProofs ties each authenticator to the address that first sent it. That address may send it
// again, because two clients on one host compute the same one within a second.
type usedProofs struct {
	mu   sync.Mutex
	uses map[[16]byte]proofUse // by the authenticator's first digits
}

type proofUse struct {
	from netip.Addr
	time int64 // of the proof, in Unix seconds
}

func (p *usedProofs) claim(authenticator string, from netip.Addr, at, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	key := [16]byte([]byte(authenticator))
	if use, ok := p.uses[key]; ok {
		return use.from == from
	}
	oldest := now.Add(-maxClockSkew).Unix()
	makeRoom(p.uses, maxRemembered, func(use proofUse) bool { return use.time < oldest })
	p.uses[key] = proofUse{from, at.Unix()}
	return true
}
