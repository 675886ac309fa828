package dcptest

import (
	"testing"
	"time"
)

// Patience bounds a test's wait. It is far beyond need, so that a busy machine fails no test.
const Patience = 90 * time.Second

// Must panics on an error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	if err != nil {
		t.Helper() // only here: it is slow enough to show in benchmarks
		t.Fatal(err)
	}
}

// Eventually waits until done is true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline, pause := time.Now().Add(Patience), time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}
