// Package clock keeps the time on a board that has no clock of its own.
package clock

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/beevik/ntp"
	"golang.org/x/sys/unix"

	"downlink/archive/disk"
	"downlink/board/system/machine"
)

const (
	lookEvery  = 2 * time.Second
	retryEvery = 16 * time.Second
	askEvery   = 17 * time.Minute
	saveEvery  = 10 * time.Minute
	// An offset under leastStep is slewed away, which takes less than askEvery.
	leastStep = 400 * time.Millisecond
)

// A Keeper sets the system's clock. It is safe for concurrent use.
type Keeper struct {
	saved disk.State[time.Time]
	built time.Time
	log   *slog.Logger

	mu    sync.Mutex
	state machine.Clock
}

// Start moves the clock forward to the time last saved in dir, and at least to
// when the system was built. It refuses in any process but init.
func Start(dir disk.Dir, built time.Time, log *slog.Logger) (*Keeper, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("clock: only process 1 may set it")
	}
	k := &Keeper{saved: disk.State[time.Time]{Dir: dir, Name: "clock.json", Format: 1}, built: built, log: log}
	floor, err := k.saved.Load()
	if err != nil {
		log.Warn("the time of the last shutdown is lost", "error", err)
	}
	source := "the time last saved"
	if floor.Before(built) {
		floor, source = built, "the system's build date"
	}
	if time.Now().After(floor) {
		k.state = machine.Clock{Source: "the hardware clock", Set: time.Now()}
		return k, nil
	}
	return k, k.Set(floor, source)
}

// Set steps the clock to a time that came from source.
func (k *Keeper) Set(now time.Time, source string) error {
	// The kernel's nanoseconds run out in the year 2262.
	if now.Before(k.built) || now.Year() > 2200 {
		return fmt.Errorf("%s cannot be right: this system was built on %s", now.UTC().Format(time.DateTime), k.built.UTC().Format(time.DateTime))
	}
	value := unix.NsecToTimeval(now.UnixNano())
	if err := unix.Settimeofday(&value); err != nil {
		return fmt.Errorf("set the clock: %w", err)
	}
	k.log.Info("the clock was set", "from", source)
	k.noteSource(source)
	k.Save()
	return nil
}

func (k *Keeper) noteSource(source string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.state = machine.Clock{Source: source, Set: time.Now()}
}

// Save notes the time, for the next boot to start from.
func (k *Keeper) Save() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.saved.Save(time.Now().UTC()); err != nil {
		k.log.Warn("cannot save the time", "error", err)
	}
}

// State says where the time came from.
func (k *Keeper) State() machine.Clock {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.state
}

// Run follows whichever NTP servers are current, and saves the time, for ever.
func (k *Keeper) Run(servers func() []string) {
	var asked []string
	var due time.Time
	for look, save := time.Tick(lookEvery), time.Tick(saveEvery); ; {
		select {
		case <-save:
			k.Save()
		case <-look:
			current := servers()
			if len(current) == 0 || slices.Equal(current, asked) && time.Now().Before(due) {
				continue
			}
			asked, due = current, time.Now().Add(askEvery)
			if err := k.follow(current); err != nil {
				due = time.Now().Add(retryEvery)
				k.mu.Lock()
				k.state.Problem = err.Error()
				k.mu.Unlock()
			}
		}
	}
}

// follow corrects the clock by the first server that gives a sound answer.
func (k *Keeper) follow(servers []string) (err error) {
	for _, server := range servers {
		if err = k.ask(server); err == nil {
			return nil
		}
		err = fmt.Errorf("NTP server %s: %w", server, err)
	}
	return err
}

func (k *Keeper) ask(server string) error {
	answer, err := ntp.Query(server)
	if err == nil {
		err = answer.Validate()
	}
	if err != nil {
		return err
	}
	source := "NTP server " + server
	if answer.ClockOffset.Abs() >= leastStep {
		return k.Set(time.Now().Add(answer.ClockOffset), source)
	}
	slew := unix.Timex{Modes: unix.ADJ_OFFSET_SINGLESHOT}
	setLong(&slew.Offset, answer.ClockOffset.Microseconds())
	if _, err := unix.Adjtimex(&slew); err != nil {
		return fmt.Errorf("slew the clock: %w", err)
	}
	k.noteSource(source)
	return nil
}

// setLong sets a field whose width depends on the processor.
func setLong[T int32 | int64](field *T, value int64) { *field = T(value) }
