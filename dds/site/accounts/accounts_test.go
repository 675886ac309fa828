package accounts_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive/disk"
	"downlink/dds/site/accounts"
	"downlink/dds/wire"
)

const (
	password  = "river-Stage1"
	aliceHash = "CD3459D2CCEC04A2209F57124BF55BB4F2963D53"
	noHash    = "0000000000000000000000000000000000000000"
)

var here, there = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.10")

func open(t *testing.T, dir disk.Dir, passwordFile string) *accounts.Store {
	t.Helper()
	store, err := accounts.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if passwordFile != "" {
		users, err := accounts.ParsePasswordFile([]byte(passwordFile))
		if err = errors.Join(err, store.Put(users...)); err != nil {
			t.Fatal(err)
		}
	}
	return store
}

func TestPasswordFileSurvivesARestart(t *testing.T) {
	dir := disk.At(t.TempDir())
	open(t, dir, "\ufeff# users\r\nalice:DDS, admin:"+strings.ToLower(aliceHash)+":maxdcps=2, ipaddr=10.*;192.0.2.1, desc=at 12:00\r\n\r\n"+
		"guest:dds:"+noHash+":|~org~Dams, Inc.|goodOnly~true|maxdcps~-1\r\nroot:admin:"+noHash)
	want := []accounts.User{
		{
			Name: "alice", Secret: wire.NewSecret("alice", password), Admin: true, MaxPlatforms: 2,
			From: []string{"10.*", "192.0.2.1"}, Notes: []accounts.Note{{Name: "desc", Value: "at 12:00"}},
		},
		{Name: "guest", NoPassword: true, GoodOnly: true, Notes: []accounts.Note{{Name: "org", Value: "Dams, Inc."}}},
		{Name: "root", Admin: true, NoDDS: true},
	}
	got := open(t, dir, "").List()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("List() = %+v\nwant %+v", got, want)
	}
	if info, err := os.Stat(dir.Join("users.json")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("users.json: %v, %v; want mode 0600", info, err)
	}
	asJSON, _ := json.Marshal(got)
	if shown := strings.ToUpper(fmt.Sprintf("%+v %s", got, asJSON)); strings.Contains(shown, aliceHash) {
		t.Errorf("a secret shows in %s", shown)
	}
}

func TestPasswordFileErrorsKeepSecrets(t *testing.T) {
	for _, line := range []string{"alice dds " + aliceHash, "alice:dds:" + aliceHash + "0", "../x:dds:" + aliceHash, "a:dds:" + aliceHash + ":maxdcps=few"} {
		_, err := accounts.ParsePasswordFile([]byte("#\n" + line))
		if err == nil || !strings.HasPrefix(err.Error(), "line 2: ") || strings.Contains(err.Error(), aliceHash) {
			t.Errorf("%q gave %v; want an error for line 2, without the hash", line, err)
		}
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	dir := disk.At(t.TempDir())
	if err := dir.WriteFile("users.json", []byte(`{"format":2}`)); err != nil {
		t.Fatal(err)
	}
	if _, err := accounts.Open(dir); !errors.Is(err, disk.ErrFormat) {
		t.Errorf("Open() = %v; want ErrFormat", err)
	}
}

func TestLogin(t *testing.T) {
	now := time.Unix(1700000000, 0)
	proof := func(name string, secret wire.Secret, age time.Duration) accounts.Proof {
		return accounts.Proof{Name: name, Time: now.Add(-age), Authenticator: secret.Authenticator(wire.SHA1, name, now.Add(-age))}
	}
	alice := wire.NewSecret("alice", password)
	store := open(t, disk.At(t.TempDir()), "alice:dds:"+aliceHash+"\nguest:dds:"+noHash+":ipaddr=192.0.2.1\nidle:dds:"+noHash+":suspended=true")
	if err := store.Add(accounts.User{Name: "unfinished"}); err != nil {
		t.Fatal(err)
	}
	ctx := t.Context()
	errorOf := func(_ accounts.User, err error) error { return err }
	for _, tt := range []struct {
		name      string
		got, want error
	}{
		{"password", errorOf(store.CheckPassword(ctx, here, "alice", password)), nil},
		{"wrong password", errorOf(store.CheckPassword(ctx, here, "alice", "x")), accounts.ErrWrongPassword},
		{"unknown name looks the same", errorOf(store.CheckPassword(ctx, here, "bob", "")), accounts.ErrWrongPassword},
		{"name alone", errorOf(store.CheckName(ctx, here, "guest")), nil},
		{"name alone, past a password", errorOf(store.CheckName(ctx, here, "alice")), accounts.ErrPasswordRequired},
		{"name alone, password not yet set", errorOf(store.CheckName(ctx, here, "unfinished")), accounts.ErrPasswordRequired},
		{"an address is not a prefix", errorOf(store.CheckName(ctx, there, "guest")), accounts.ErrWrongAddress},
		{"suspended", errorOf(store.CheckName(ctx, here, "idle")), accounts.ErrSuspended},
		{"proof", errorOf(store.CheckProof(ctx, here, proof("alice", alice, 0), now)), nil},
		{"same proof, same host", errorOf(store.CheckProof(ctx, here, proof("alice", alice, 0), now)), nil},
		{"same proof, other host", errorOf(store.CheckProof(ctx, there, proof("alice", alice, 0), now)), accounts.ErrReplayed},
		{"19 minutes slow", errorOf(store.CheckProof(ctx, there, proof("alice", alice, 19*time.Minute), now)), nil},
		{"21 minutes fast", errorOf(store.CheckProof(ctx, here, proof("alice", alice, -21*time.Minute), now)), accounts.ErrStaleTime},
		{"the zero secret proves nothing", errorOf(store.CheckProof(ctx, here, proof("unfinished", wire.Secret{}, 0), now)), accounts.ErrWrongPassword},
	} {
		if !errors.Is(tt.got, tt.want) {
			t.Errorf("%s: got %v; want %v", tt.name, tt.got, tt.want)
		}
	}
}

func TestFailuresSlowOneAddressDown(t *testing.T) {
	store := open(t, disk.At(t.TempDir()), "alice:dds:"+aliceHash)
	synctest.Test(t, func(t *testing.T) {
		waited := func(from netip.Addr, password string, times int) time.Duration {
			start := time.Now()
			for range times {
				_, _ = store.CheckPassword(t.Context(), from, "alice", password)
			}
			return time.Since(start)
		}
		if got := waited(here, password, 100) + waited(here, "wrong", 10); got != 0 {
			t.Errorf("good log-ins and the first failures waited %v", got)
		}
		if got := waited(here, "wrong", 30); got != time.Minute {
			t.Errorf("30 more failures took %v; want 2 s each", got)
		}
		if got := waited(there, password, 1); got != 0 {
			t.Errorf("another address waited %v", got)
		}
		for range 20 {
			go waited(here, "wrong", 1)
		}
		synctest.Wait()
		if _, err := store.CheckPassword(t.Context(), here, "alice", password); !errors.Is(err, accounts.ErrTooManyFailures) {
			t.Errorf("behind a long queue: %v; want ErrTooManyFailures", err)
		}
		time.Sleep(time.Minute)
		if got := waited(here, password, 1); got != 0 {
			t.Errorf("a minute later a log-in still waited %v", got)
		}
	})
}

func FuzzParsePasswordFile(f *testing.F) {
	f.Add("alice:dds,admin:" + aliceHash + ":maxdcps=2, desc=field tech")
	f.Add("guest:none:" + noHash + ":|~org~a, b=c|suspended~yes")
	f.Fuzz(func(t *testing.T, text string) {
		users, _ := accounts.ParsePasswordFile([]byte(text))
		for _, user := range users {
			line := strings.Join([]string{user.Name, user.Roles(), user.Secret.Hex(), user.Properties()}, ":")
			again, err := accounts.ParsePasswordFile([]byte(line))
			if err != nil || again[0].Secret != user.Secret || again[0].Roles() != user.Roles() || again[0].Suspended != user.Suspended {
				t.Errorf("%+v was written as %q and read as %+v, %v", user, line, again, err)
			}
		}
	})
}

func TestAnIPv6SubnetIsThrottledAsOne(t *testing.T) {
	store := open(t, disk.At(t.TempDir()), "alice:dds:"+aliceHash)
	synctest.Test(t, func(t *testing.T) {
		waited := func(from, password string) time.Duration {
			start := time.Now()
			_, _ = store.CheckPassword(t.Context(), netip.MustParseAddr(from), "alice", password)
			return time.Since(start)
		}
		for i := range 10 {
			waited(fmt.Sprintf("2001:db8:0:2:%x::1", i<<12), "wrong")
			waited("::ffff:192.0.2.1", "wrong")
		}
		if other, neighbour := waited("2001:db8:0:3::1", password), waited("::ffff:192.0.2.2", password); other+neighbour != 0 {
			t.Errorf("the next subnet waited %v, and the next IPv4 address %v", other, neighbour)
		}
		if got := waited("2001:db8:0:2:ffff::9", password); got != 2*time.Second {
			t.Errorf("a new address in the subnet waited %v; want 2 s", got)
		}
	})
}
